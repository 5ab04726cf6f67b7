"""State that is taken over from another system, and what became of it."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, Field

from gridwarden.schema import limits
from gridwarden.schema.closed import ClosedModel

Items = Annotated[list[dict[str, Any]], Field(max_length=limits.ARRAY_ITEMS)]
"""Not validated yet, so that one bad item does not keep its neighbours out."""


class ImportedRows(ClosedModel):
    rows: Items
    """Status rows, each in the form of an `element-changed` message."""


class ImportedRequests(ClosedModel):
    requests: Items = []
    """In wire form, each with the `RequestID` that it is to keep."""
    highest_id: Annotated[int, Field(ge=0, lt=2**62, alias="highestId")] = 0
    """The highest identifier that the other system has given, also to requests not sent here."""


class ImportOutcome(BaseModel):
    copied: int = 0
    unchanged: int = 0
    """Here already from an earlier import."""
    omissions: list[str] = []
    """What was not carried over, and why."""
    notes: list[str] = []
    """What was carried over with a difference."""

    def __iadd__(self, other: Self) -> Self:
        self.copied += other.copied
        self.unchanged += other.unchanged
        self.omissions += other.omissions
        self.notes += other.notes
        return self
