"""The time that jobs see. Only leases follow another clock, the database's."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Protocol


class Clock(Protocol):
    def now(self) -> datetime: ...


class SystemClock:
    def now(self) -> datetime:
        return datetime.now(UTC)


@dataclass
class VirtualClock:
    """Stands still until `time` is set."""

    time: datetime

    def now(self) -> datetime:
        return self.time
