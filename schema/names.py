"""Names that are indexed, and words that are read in any letter case."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated, Any, Self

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


def spelt_as(word: str, known: Iterable[str]) -> str:
    """The known word that differs at most in letter case and surrounding spaces, or else `word`."""
    wanted = word.strip().lower()
    return next((each for each in known if each.lower() == wanted), word)


def respelt(fields: Any, known: frozenset[str]) -> Any:
    """The fields, with those that are known in their own letter case."""
    if not isinstance(fields, dict) or fields.keys() <= known:
        return fields
    names = {name.lower(): name for name in known}
    result: dict[str, Any] = {}
    for key, value in fields.items():
        name = names.get(str(key).lower()) or key
        if result.setdefault(name, value) != value:
            raise InputError(f"{name} is given twice, in different letter case")
    return result


class Word(StrEnum):
    """A fixed vocabulary that forgives letter case and surrounding spaces."""

    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        wanted = value.strip().lower() if isinstance(value, str) else None
        return next((word for word in cls if word.value.lower() == wanted), None)
