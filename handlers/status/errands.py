"""The work that a decision leaves to be done outside its transaction."""

from dataclasses import dataclass
from typing import Self

from gridwarden.handlers.spine.topics import TaskKind
from gridwarden.handlers.status.core.rows import Row


@dataclass(frozen=True)
class RowAddress:
    name: str
    element: str
    status_type: str
    vo: str

    @classmethod
    def of(cls, row: Row) -> Self:
        return cls(row.name, row.element, row.status_type, row.vo)


@dataclass(frozen=True)
class Fetch:
    source: str
    name: str | None = None
    """The one element to ask about. None: all that the source feeds."""


PROBE_TASK = TaskKind("status-probe", RowAddress)
CONSULTATION = TaskKind("status-own-policies", RowAddress)
# Policies that hung last time wait in a lane of their own, where they delay only each other.
SLOW_CONSULTATION = TaskKind("status-slow-policies", RowAddress)
FETCH = TaskKind("status-fetch", Fetch)
POLL = TaskKind("status-poll", Fetch)

TIMED_OUT = "did not answer within"
