"""What a policy is given, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gridwarden.handlers.status.core.rows import ClosedBy, Measurement, Row
from gridwarden.schema.statuses import Status

RANK = {status: rank for rank, status in enumerate(Status)}
"""Lower is more restrictive."""
CLOSED_WITH_SITE = "closed"
"""Among the statuses of a site's members: one is out of use because the site was closed."""


@dataclass(slots=True)
class Verdict:
    status: Status
    reason: str
    until: float | None = None
    """When it is known to change without any news."""
    evidence: int | None = None
    """The stored cause that it rests on."""
    missing: bool = False
    """There is no measurement that counts, so a source may be asked."""
    wants_probe: bool = False
    closed_by: ClosedBy | None = None
    """An operator asked for this ban, so no cap withholds it."""
    failed_probe: Measurement | None = None
    """The probe that this ban rests on."""


class Witness(NamedTuple):
    """A deduced state, or the name of a site's member, with its cause."""

    word: str
    cause: int | None
    outranked: tuple[str, ...] = ()
    """The other states that are deduced at the same time."""


@dataclass(slots=True)
class Facts:
    """Everything beyond the row itself that policies read. Times are seconds since 1970."""

    now: float
    measurements: dict[str, Measurement]
    state: Witness | None = None
    members: Mapping[str, Witness] | None = None
    """For a site: one member in each status that occurs."""
    answers: Mapping[str, Verdict] | None = None
    """Fresh verdicts of the user's own policies, by name."""


Judge = Callable[[Row, Facts], Verdict]


def earliest(first: float | None, second: float | None) -> float | None:
    return first if second is None or (first is not None and first < second) else second
