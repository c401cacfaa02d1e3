"""Typed tables of a project file, and plain messages for what is wrong in them."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from vsense.common.errors import InputError, suggest
from vsense.common.terms import for_caller


class Settings(BaseModel):
    """A frozen table whose unknown keys are errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in known:
                    raise ValueError(f"unknown key {key!r}. {suggest(str(key), known)}")
            for key, field in zip(known, cls.model_fields.values(), strict=True):
                # pydantic would read true as 1.
                if isinstance(table.get(key), bool) and _is_numeric(field.annotation):
                    raise ValueError(f"{key}: should be a number, not {str(table[key]).lower()}")
        return table


def _is_numeric(annotation: Any) -> bool:
    kinds = [annotation]
    for kind in kinds:
        kinds += get_args(kind)
    takes_bool = any(kind is bool or isinstance(kind, bool) for kind in kinds)
    return (int in kinds or float in kinds) and not takes_bool


def listed(value: Any) -> Any:
    """A validator that lets one value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Table = TypeVar("Table", bound=BaseModel)

# pydantic's kinds of fault, in the words of a TOML file.
_EXPECTED = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "tuple": "a list in [ ]",
    "list": "a list in [ ]",
}


def parse(kind: type[Table], table: Any, where: str) -> Table:
    """Validate `table`, or raise an `InputError` that starts with `where` and names each key."""
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        faults: dict[str, list[str]] = {}
        for fault in error.errors():
            missing = fault["type"] == "missing"
            key = _key(table, fault["loc"], missing)
            causes = faults.setdefault(key, [])
            if (cause := _cause(fault)) not in causes:
                causes.append(cause)
        # Of a union's alternatives, the one that got deepest is the one the user meant.
        deepest = [
            key for key in faults if not any(k.startswith((f"{key}.", f"{key}[")) for k in faults)
        ]
        alike: dict[str, list[str]] = {}
        for key in deepest[:6]:
            alike.setdefault(", or ".join(faults[key]), []).append(key)
        lines = [f"{', '.join(keys)}: " * any(keys) + cause for cause, keys in alike.items()]
        raise InputError(f"{where}: " + "; ".join(lines)) from None


def _cause(fault: Mapping[str, Any]) -> str:
    kind, _, flaw = fault["type"].partition("_")
    if kind == "missing":
        return "this key is required"
    if kind in ("dict", "model") and flaw == "type":
        return "should be " + for_caller("a table, { key = value }", "a dict")
    if kind in _EXPECTED and flaw in ("type", "parsing", "from_float"):
        return f"should be {_EXPECTED[kind]}"
    cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if kind == "literal" and isinstance(fault["input"], str):
        return f"{cause}, not {fault['input'][:40]!r}"
    return cause.replace("Tuple should", "should").replace(" after validation", "")


def _key(table: Any, location: tuple[int | str, ...], missing: bool) -> str:
    """The user's own key for an error's location, without the names of union members."""
    key = ""
    for position, step in enumerate(location):
        if isinstance(table, Mapping) and step in table:
            key, table = f"{key}.{step}", table[step]
        elif isinstance(table, list | tuple) and isinstance(step, int) and step < len(table):
            key, table = f"{key}[{step + 1}]", table[step]
        elif missing and position == len(location) - 1:
            key = f"{key}.{step}"
    return key.removeprefix(".")
