"""The JSON Schema of a project file, from the classes that read it."""

import inspect
import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, get_args

from pydantic import BaseModel, create_model
from pydantic.json_schema import GenerateJsonSchema

from vsense.common.plain import Json
from vsense.definition.sensor import DEFAULT_ESTIMATOR
from vsense.estimators.registry import installed
from vsense.project.project import ProjectTables
from vsense.structure.settings import ModelSpec

SCHEMA_FILE = "project.schema.json"


def project_schema() -> Json:
    """In draft 7, which editors know best. It has the options of the installed estimators."""
    whole = create_model("Project", __base__=ProjectTables, model=(ModelSpec, ...))
    schema = _schema_of(whole)
    schema["properties"]["model"]["description"] = _descriptions()["SensorTables"]["model"]
    schema["properties"]["estimator"] |= _estimators(schema["definitions"])
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        **schema,
        "title": "vsense project",
    }


def _schema_of(kind: type[BaseModel]) -> Json:
    schema = kind.model_json_schema(
        ref_template="#/definitions/{model}", schema_generator=_TomlSchema
    )
    schema["definitions"] = schema.pop("$defs", {})
    return schema


def _estimators(definitions: Json) -> Json:
    """Each estimator's options, which hold where `name` names it."""
    cases = []
    for name, entry in installed().items():
        options = _schema_of(entry.estimator.options)
        definitions |= options.pop("definitions")
        options["properties"] = {"name": {"const": name}, **options["properties"]}
        options |= {"title": name, "description": entry.estimator.summary}
        named: Json = {"properties": {"name": {"const": name}}}
        cases.append(
            {"if": named | {"required": ["name"] * (name != DEFAULT_ESTIMATOR)}, "then": options}
        )
    name_key = {
        "enum": list(installed()),
        "default": DEFAULT_ESTIMATOR,
        "description": "The estimator.",
    }
    return {"properties": {"name": name_key}, "allOf": cases}


class _TomlSchema(GenerateJsonSchema):
    """As TOML is read: it has no null, one value may stand for a list, and a number for text."""

    def nullable_schema(self, schema: Any) -> Json:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def str_schema(self, schema: Any) -> Json:
        kind = "string" if schema.get("strict") else ["string", "number"]
        return super().str_schema(schema) | {"type": kind}

    def tuple_schema(self, schema: Any) -> Json:
        found = super().tuple_schema(schema)
        if "prefixItems" in found:
            found["items"] = found.pop("prefixItems")[0]
        return found

    def function_before_schema(self, schema: Any) -> Json:
        found = super().function_before_schema(schema)
        return {"anyOf": [found["items"], found]} if found.get("type") == "array" else found

    def default_schema(self, schema: Any) -> Json:
        found = super().default_schema(schema)
        if found.get("default") in (None, [], "") or isinstance(found["default"], dict):
            found.pop("default", None)
        return found

    def model_schema(self, schema: Any) -> Json:
        found, kind = super().model_schema(schema), schema["cls"]
        found["description"] = found.get("description", "").partition("\n\n")[0]
        for key, own in found.get("properties", {}).items():
            if text := own.get("description") or _description(kind, key):
                own["description"] = text
        if kind in get_args(ModelSpec):
            found["required"] = ["kind", *found.get("required", [])]
            del found["properties"]["kind"]["default"]
        return found


def _description(kind: type[BaseModel], key: str) -> str:
    """From `descriptions.toml`, or from the key's entry in the docstring of a class that has it."""
    for owner in kind.__mro__[: kind.__mro__.index(BaseModel)]:
        if text := _descriptions().get(owner.__name__, {}).get(key):
            return str(text)
        docstring = inspect.cleandoc(owner.__doc__ or "")
        if entry := re.search(rf"^{re.escape(key)} : (.*)((?:\n +.*)*)", docstring, re.MULTILINE):
            text = " ".join((entry[2] or entry[1]).split()).replace("``", "`")
            return f"{text[0].upper()}{text[1:].removesuffix('.')}."
    return ""


@cache
def _descriptions() -> Json:
    return tomllib.loads((files("vsense.project") / "descriptions.toml").read_text("utf-8"))
