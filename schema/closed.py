"""The base of every model whose keys a person types."""

from collections import Counter
from itertools import islice
from typing import Any, ClassVar, Self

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

    forgives_case: ClassVar[bool] = False
    """For messages and commands, whose sender may never see a refusal. A file's author does."""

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
        return cls._validated(data, validate)

    @classmethod
    def _validated(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            return validate(data)
        except ValidationError as error:
            if (
                cls.forgives_case
                and isinstance(data, dict)
                and (respelt := cls._respelt(data, error))
            ):
                return cls._validated(respelt, validate)
            details = [cls._with_suggestion(detail) for detail in error.errors()]
            raise ValidationError.from_exception_data(
                cls.__name__, details, hide_input=True
            ) from None

    @classmethod
    def _respelt(cls, data: dict[Any, Any], error: ValidationError) -> dict[Any, Any] | None:
        """The data with known keys in their own letter case, if any had another."""
        known = {(f.alias or name).lower(): f.alias or name for name, f in cls.model_fields.items()}
        unknown = (
            d["loc"][0] for d in error.errors() if d["type"] == "extra_forbidden" and d["loc"]
        )
        given = Counter(str(key).lower() for key in data)
        # A key that is given in two spellings is ambiguous, and stays unknown.
        meant = {
            key: known.get(str(key).lower()) for key in unknown if given[str(key).lower()] == 1
        }
        respelt = {meant.get(key) or key: value for key, value in data.items()}
        return None if respelt.keys() == data.keys() else respelt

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
