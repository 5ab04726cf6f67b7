"""Who controls a row, and when it is next looked at."""

from datetime import UTC, datetime, timedelta

from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.verdicts import earliest
from gridwarden.schema.elements import AUTOMATIC

# A time that is not quite reached must still lead to a later inspection.
_SOONEST_SECONDS = 0.001


def take_token(
    row: Row, owner: str, expiration: datetime | None, now: datetime, warning: timedelta
) -> None:
    row.token_owner, row.token_expiration, row.withheld_by = owner, expiration, None
    row.memory.pop("leaning", None)
    row.memory.pop("site_token", None)
    row.memory.pop("warn_at", None)
    if expiration and warning and expiration > now:
        row.memory["warn_at"] = (expiration - min(warning, (expiration - now) / 2)).timestamp()


def release_token(row: Row) -> None:
    row.token_owner, row.token_expiration = AUTOMATIC, None
    row.memory.pop("warn_at", None)
    row.memory.pop("members", None)
    row.memory.pop("site_token", None)


def next_inspection(row: Row, now: float, lifetime: float, until: float | None) -> datetime:
    due = now + lifetime
    if row.token_expiration:
        until = earliest(until, row.memory.get("warn_at") or row.token_expiration.timestamp())
    if until is not None and until < due:
        due = max(until, now + _SOONEST_SECONDS)
    return datetime.fromtimestamp(due, UTC)
