"""What operators are told, and how it is put into words."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from gridwarden.handlers.status.core.rows import Row
from gridwarden.schema.elements import Family
from gridwarden.schema.statuses import Status

STATUS_CHANGED = "element.status-changed"
BAN_WITHHELD = "element.ban-withheld"
TOKEN_EXPIRING = "element.token-expiring"
TOKEN_EXPIRED = "element.token-expired"

_LONGEST_SUBJECT = 150


@dataclass(frozen=True)
class Notice:
    type: str
    """The routing key of the event that goes with it."""
    headline: str
    detail: str
    site: str | None
    data: dict[str, Any]
    also_to: list[str] = field(default_factory=list)
    """Mail addresses beyond the action's own."""


def status_changed(row: Row, previous: Status, data: dict[str, Any]) -> Notice:
    site = row.name if row.element == Family.SITE else row.site
    return Notice(STATUS_CHANGED, f"{row.title}: {previous} → {row.status}", row.reason, site, data)


def subject_of(installation: str, notices: Sequence[Notice]) -> str:
    first = notices[0]
    where = f" at {first.site}" if first.site else ""
    topic = first.headline if len(notices) == 1 else f"{len(notices)} status changes{where}"
    return " ".join(f"[{installation}] {topic}".split())[:_LONGEST_SUBJECT]


def text_of(installation: str, notices: Sequence[Notice]) -> str:
    # A line break in a reason would pass for another notice.
    lines = [" ".join(f"{notice.headline} ({notice.detail})".split()) for notice in notices]
    if len(lines) == 1:
        return f"[{installation}] {lines[0]}"
    return "\n".join([subject_of(installation, notices), *lines])
