"""Numbers as people and shell scripts send them, which is often as text."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

_NUMBER = re.compile(r"[-+]?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,2})?")


def number_in(value: Any) -> Any:
    """The number that a text spells, or else the value as it is. `1,500` is ambiguous."""
    if not isinstance(value, str) or not _NUMBER.fullmatch(text := value.strip()):
        return value
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def whole_number_in(value: Any) -> Any:
    number = number_in(value)
    return int(number) if isinstance(number, float) and number.is_integer() else number


# Strict, because pydantic would otherwise take true for 1.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False), BeforeValidator(number_in)]
Amount = Annotated[float, Field(ge=0, strict=True, allow_inf_nan=False), BeforeValidator(number_in)]
Count = Annotated[int, Field(ge=0, lt=2**53, strict=True), BeforeValidator(whole_number_in)]
