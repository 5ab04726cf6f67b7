"""The base of every model whose keys a person types."""

from itertools import islice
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

_MOST_KEYS = 100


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
        if isinstance(data, dict) and len(data) > _MOST_KEYS:
            data = cls._with_few_unknown_keys(data)
        try:
            return validate(data)
        except ValidationError as error:
            details = [cls._with_suggestion(detail) for detail in error.errors()]
            raise ValidationError.from_exception_data(
                cls.__name__, details, hide_input=True
            ) from None

    @classmethod
    def _with_few_unknown_keys(cls, data: dict[Any, Any]) -> dict[Any, Any]:
        """A few unknown keys refuse the input as surely as a million, and cost less to describe."""
        if cls.model_config.get("extra") != "forbid":
            return data
        known = {key for name, field in cls.model_fields.items() for key in (name, field.alias)}
        return dict(islice(data.items(), _MOST_KEYS)) | {k: data[k] for k in known if k in data}

    @classmethod
    def _with_suggestion(cls, detail: ErrorDetails) -> InitErrorDetails:
        kind, cause = detail["type"], detail["msg"]
        if kind == "extra_forbidden" and len(detail["loc"]) == 1:
            known = (field.alias or name for name, field in cls.model_fields.items())
            kind, cause = "unknown_key", "unknown key" + suggestion(str(detail["loc"][0]), known)
        context = {"key": detail.get("ctx", {}).get("key"), "cause": cause}
        error = PydanticCustomError(kind, "{cause}", context)
        return {"type": error, "loc": detail["loc"], "input": detail["input"]}
