"""pydantic's generator, taught the shorthands that our validators read."""

from datetime import timedelta
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, NoDefault
from pydantic_core import core_schema

from gridwarden.schema.config.http import Address
from gridwarden.schema.times import format_duration

_SECRET_REFERENCE = {
    "type": "object",
    "properties": {source: {"type": "string"} for source in ("credential", "file", "env")},
    "additionalProperties": False,
    "minProperties": 1,
    "maxProperties": 1,
}


class Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def get_default_value(self, schema: core_schema.WithDefaultSchema) -> Any:
        """As a person would write it. Editors offer defaults, and TOML has no null."""
        default = super().get_default_value(schema)
        if default is None or isinstance(default, BaseModel):
            return NoDefault
        return str(default) if isinstance(default, Address) else _spelt(default)

    def function_before_schema(
        self, schema: core_schema.BeforeValidatorFunctionSchema
    ) -> JsonSchemaValue:
        full = super().function_before_schema(schema)
        if "json_schema_input_schema" in schema:
            return full
        if full.get("format") == "password":
            return {"anyOf": [full, _SECRET_REFERENCE]}
        if full.get("type") == "array":
            return {"anyOf": [full, full["items"]]}
        if "$ref" in full:  # A table that may be given as its main value alone.
            return {"anyOf": [full, {"type": ["string", "integer"]}]}
        return full


def _spelt(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _spelt(member) for key, member in value.items()}
    return format_duration(value) if isinstance(value, timedelta) else value
