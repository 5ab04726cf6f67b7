"""What operators ask of the status job, over HTTP or in a timeline."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gridwarden.schema import limits
from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.policies import Period
from gridwarden.schema.elements import ALL, Family, Label, WireModel
from gridwarden.schema.faults import InputError
from gridwarden.schema.matching import Match, Names
from gridwarden.schema.measurements import Severity
from gridwarden.schema.names import Name
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import Instant

Reason = Annotated[Name, Field(pattern=r"\S")]


class Command(ClosedModel):
    forgives_case = True

    reason: Reason | None = None


class Selection(Command):
    """Some rows of the named elements; by default, all of them."""

    name: Annotated[Names, Field(min_length=1, max_length=limits.ARRAY_ITEMS)]
    element: Family | None = None
    status_type: Names | None = Field(default=None, alias="statusType")
    vo: Label | None = Field(default=None, alias="vO")
    members: bool = False
    """For a site: also cover all its members, those that are registered later too."""

    @model_validator(mode="after")
    def _covers_every_vo(self) -> Self:
        if self.members and self.vo not in (None, ALL):
            raise InputError("members covers every VO; leave out vO")
        return self


class Ending(ClosedModel):
    duration: Period | None = Field(default=None, alias="for")
    until: Instant | None = None

    @model_validator(mode="after")
    def _ends_once(self) -> Self:
        if self.duration and self.until:
            raise InputError("give either for or until")
        return self


class TakeToken(Selection, Ending):
    """Takes the token from anybody, or moves the end of one's own."""

    forever: bool = False

    @model_validator(mode="after")
    def _ends_or_not(self) -> Self:
        if self.forever and (self.duration or self.until):
            raise InputError("a token that is held forever has no for or until")
        return self


class SetStatus(TakeToken):
    status: Status
    reason: Reason


class Retire(Command):
    """Forgets elements with their bans, tokens, downtimes and measurements."""

    name: Annotated[Names, Field(min_length=1, max_length=limits.ARRAY_ITEMS)]
    element: Family | None = None
    reason: Reason


class ApproveBans(Command):
    """Lets withheld bans through: those of a cap, those of some elements, or all."""

    cap: Name | None = None
    name: Names | None = None


class AddDowntime(Selection, Ending):
    id: Name | None = None
    """Given again, it replaces the downtime. Default: a new one."""
    severity: Severity = Severity.OUTAGE
    start: Instant | None = None
    """Default: now. `for` counts from here."""
    reason: Reason


class RemoveDowntime(Command):
    id: Name


class AddSilence(Command, Ending):
    match: Match
    reason: Reason
    freeze: bool = False
    """Also keep the policies from changing the status of the matching rows."""


class EndSilence(Command):
    id: Annotated[int, Field(ge=1, lt=2**63)]


class Silence(WireModel):
    id: int
    match: dict[str, list[str]]
    owner: str
    reason: str
    freeze: bool
    start: Instant
    end: Instant
