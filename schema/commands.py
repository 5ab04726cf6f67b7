"""What an operator sends with a command, and what the daemon-wide commands answer."""

from pydantic import BaseModel

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.times import Instant


class Reasoned(ClosedModel):
    reason: str = ""
    """Kept in the audit trail."""


class PauseState(BaseModel):
    paused: bool
    since: Instant | None = None
    by: str | None = None
    reason: str | None = None


class Reloaded(BaseModel):
    warnings: list[str]
    changes: list[str] = []
    """Such as `added storage.RAL-DISK`. Values are left out, since they may be secrets."""
