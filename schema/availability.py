"""How much of a period an element could be used."""

from pydantic import Field

from gridwarden.schema.elements import RowKey, WireModel
from gridwarden.schema.pages import Page
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import Instant


class Loss(WireModel):
    reason: str
    """Of the longest spell among those whose reasons differ only in their numbers."""
    seconds: float


class Availability(RowKey):
    """Active and Degraded count as up. Time that is Unknown or not on record counts for nothing."""

    site: str | None
    seconds: dict[Status, float]
    announced: float
    """The seconds that it was down within an announced outage."""
    availability: float | None
    """Up, as a fraction of the time that counts. Null if none does."""
    reliability: float | None
    """The same, leaving out the announced seconds."""
    causes: list[Loss]
    """The reasons that cost the most time."""


class AvailabilityReport(Page[Availability]):
    start: Instant = Field(serialization_alias="from")
    end: Instant = Field(serialization_alias="to")
