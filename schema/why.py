"""The chain of causes behind a name."""

from pydantic import BaseModel

from gridwarden.schema.times import Instant


class Cause(BaseModel):
    id: str
    """As in the `cause` attribute of events."""
    time: Instant
    kind: str
    subject: str | None
    """A name that can itself be asked about."""
    summary: str
    because: list["Cause"] = []
    cut: bool = False
    """Its causes are not all given: they stand earlier in this tree, are too many, or expired."""


class Explanation(BaseModel):
    name: str
    at: Instant | None
    causes: list[Cause]
    """The latest change of each thing of that name: those in trouble first, then the newest."""
    troubles: int = 0
    """How many of `causes` are rows that are out of use, Degraded, or have a ban withheld."""
