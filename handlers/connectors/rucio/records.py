"""What Rucio tells of rules, sites and quotas."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple


class Did(NamedTuple):
    """The identifier of a file, a block or a container."""

    scope: str
    name: str

    def __str__(self) -> str:
        return f"{self.scope}:{self.name}"


@dataclass(frozen=True, slots=True)
class Rule:
    id: str
    container: Did
    expression: str
    state: str
    created_at: datetime
    expires_at: datetime | None = None
    copies: int = 1
    locks_ok: int = 0
    locks_unfinished: int = 0
    error: str = ""

    @property
    def is_live(self) -> bool:
        # A deleted rule stays listed for an hour, with its state and a time of expiry.
        return self.expires_at is None

    @property
    def is_complete(self) -> bool:
        # A rule on an empty container is OK too, and stays so for a while after it is filled.
        return self.is_live and self.state == "OK" and self.locks_ok > 0

    @property
    def is_stuck(self) -> bool:
        return self.state in ("STUCK", "SUSPENDED")

    @property
    def locks(self) -> int:
        return self.locks_ok + self.locks_unfinished

    @property
    def progress(self) -> float:
        return self.locks_ok / self.locks if self.locks else 0.0


@dataclass(frozen=True, slots=True)
class Quota:
    used: float
    remaining: float
    """Infinite where the account has no limit."""
