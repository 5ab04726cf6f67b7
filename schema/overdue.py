"""What has been waiting for longer than an autopilot should need."""

from gridwarden.schema.elements import WireModel
from gridwarden.schema.names import Word
from gridwarden.schema.times import Instant


class OverdueKind(Word):
    BAN = "ban"
    """The policies keep an element out of use, and no downtime explains it."""
    WITHHELD = "withheld"
    HOLD = "hold"
    """A storage holds requests, for whatever reason."""
    MISSING_SECTION = "missing-section"
    """A storage is kept without a `[storage]` section."""


class Overdue(WireModel):
    kind: OverdueKind
    name: str
    status_types: list[str]
    since: Instant
    reason: str
    requests: int
    """How many requests the element holds."""
