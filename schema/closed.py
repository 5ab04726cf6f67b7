"""The base of every model whose keys a person types."""

from typing import Any, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    ModelWrapValidatorHandler,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from gridwarden.schema.faults import suggestion


class ClosedModel(BaseModel):
    """Refuses an unknown key, and suggests the one that was meant."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        hide_input_in_errors=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_keys(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            return validate(data)
        except ValidationError as error:
            details = [cls._with_suggestion(detail) for detail in error.errors()]
            raise ValidationError.from_exception_data(
                cls.__name__, details, hide_input=True
            ) from None

    @classmethod
    def _with_suggestion(cls, detail: ErrorDetails) -> InitErrorDetails:
        kind, cause = detail["type"], detail["msg"]
        if kind == "extra_forbidden" and len(detail["loc"]) == 1:
            known = (field.alias or name for name, field in cls.model_fields.items())
            kind, cause = "unknown_key", "unknown key" + suggestion(str(detail["loc"][0]), known)
        context = {"key": detail.get("ctx", {}).get("key"), "cause": cause}
        error = PydanticCustomError(kind, "{cause}", context)
        return {"type": error, "loc": detail["loc"], "input": detail["input"]}
