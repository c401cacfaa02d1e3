"""Typed tables of a project file, and plain messages for what is wrong in them."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from vsense.common.errors import InputError, suggest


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
        return table


def listed(value: Any) -> Any:
    """A validator that lets one value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


Table = TypeVar("Table", bound=BaseModel)


def parse(kind: type[Table], table: Any, where: str) -> Table:
    """Validate `table`, or raise an `InputError` that starts with `where` and names each key."""
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        faults: dict[str, list[str]] = {}
        for fault in error.errors():
            missing = fault["type"] == "missing"
            key = _key(table, fault["loc"], missing)
            cause = "this key is required" if missing else fault["msg"]
            causes = faults.setdefault(key, [])
            cause = cause.removeprefix("Value error, ").replace("Input should", "should")
            if cause not in causes:
                causes.append(cause)
        # Of a union's alternatives, the one that got deepest is the one the user meant.
        deepest = [
            key for key in faults if not any(k.startswith((f"{key}.", f"{key}[")) for k in faults)
        ]
        lines = [f"{key}: " * bool(key) + ", or ".join(faults[key]) for key in deepest]
        raise InputError(f"{where}: " + "; ".join(lines[:6])) from None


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
