"""Names that are indexed, and words that are read in any letter case."""

from enum import StrEnum
from typing import Annotated, Self

from pydantic import AfterValidator, StringConstraints

from gridwarden.schema import limits
from gridwarden.schema.faults import InputError


def check_name(name: str) -> str:
    # A character takes at most four bytes, so short names need no encoding.
    if len(name) > limits.NAME_BYTES // 4 and len(name.encode()) > limits.NAME_BYTES:
        raise InputError(f"longer than the limit of {limits.NAME_BYTES:,} bytes for a name")
    if "\0" in name:
        raise InputError("a name cannot hold the NUL character")
    return name


Name = Annotated[str, StringConstraints(min_length=1), AfterValidator(check_name)]


class Word(StrEnum):
    """A fixed vocabulary that forgives letter case and surrounding spaces."""

    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        wanted = value.strip().lower() if isinstance(value, str) else None
        return next((word for word in cls if word.value.lower() == wanted), None)
