"""Which rows an `element-changed` message means, and how it changes them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.handlers.status.core.tokens import take_token
from gridwarden.schema.elements import ALL, AUTOMATIC, ElementChanged, Family
from gridwarden.schema.faults import InputError
from gridwarden.schema.measurements import DOWNTIME
from gridwarden.schema.names import spelt_as
from gridwarden.schema.statuses import Status

_NEVER_YEAR = 9999
_LONGEST_REASON = 4000
# A sender's broken clock must not shut out all the measurements that follow.
_BELIEVABLY_AHEAD = timedelta(days=1).total_seconds()


@dataclass(slots=True)
class Report:
    """A message whose measurements have been checked."""

    message: ElementChanged
    measurements: Mapping[str, Any]


def read_report(rulebook: Rulebook, message: ElementChanged) -> Report:
    return Report(message, rulebook.read_measurements(message.measurements or {}))


def rows_to_retire(message: ElementChanged, existing: Sequence[Row]) -> list[Row]:
    status_type = (message.status_type or ALL).lower()
    return [
        row
        for row in existing
        if row.element == message.element
        and status_type in (ALL, row.status_type.lower())
        and message.vo in (ALL, row.vo)
    ]


def rows_meant(
    rulebook: Rulebook, message: ElementChanged, existing: Sequence[Row], now: datetime
) -> list[Row]:
    """The rows that the message covers. Those that are not among `existing` are new."""
    siblings = [row for row in existing if row.element == message.element]
    element_type = siblings[0].element_type if siblings else None
    if message.element_type not in (None, element_type):
        # An element that was registered in another letter case keeps that spelling.
        known = [row.element_type for row in siblings[:1]] + rulebook.element_types
        element_type = spelt_as(str(message.element_type), known)
    if element_type is None:
        if message.element is Family.RESOURCE:
            raise InputError("elementType: required for a Resource that is not yet registered")
        element_type = message.element.value
    if siblings and element_type != siblings[0].element_type:
        raise InputError(
            f"elementType: {message.name} is registered as a {siblings[0].element_type}; "
            "retire it first to change its type"
        )
    by_type = {row.status_type: row for row in siblings if row.vo == message.vo}
    return [
        by_type.get(status_type)
        or _new_row(rulebook, message, siblings, element_type, status_type, now)
        for status_type in rulebook.status_types(element_type, message.status_type)
    ]


def _new_row(
    rulebook: Rulebook,
    message: ElementChanged,
    siblings: Sequence[Row],
    element_type: str,
    status_type: str,
    now: datetime,
) -> Row:
    general = next((r for r in siblings if (r.vo, r.status_type) == (ALL, status_type)), None)
    if general and not (message.status or message.token_owner):
        # A VO's first measurement must not open what an operator has closed to everybody.
        return general.for_vo(message.vo)
    status = message.status or Status.UNKNOWN
    row = Row(
        name=message.name,
        element=message.element.value,
        status_type=status_type,
        vo=message.vo,
        element_type=element_type,
        site=message.site or (siblings[0].site if siblings else None),
        status=status,
        reason=(message.reason or "")[:_LONGEST_REASON],
        date_effective=min(message.date_effective or now, now),
        last_check_time=now,
        gated=status is Status.BANNED,
    )
    if message.token_owner not in (None, AUTOMATIC):
        tokens = rulebook.settings.tokens
        end = message.token_expiration or now + tokens.duration
        expiration = None if end.year == _NEVER_YEAR else end
        take_token(row, str(message.token_owner), expiration, now, tokens.warning)
    return row


def store_measurement(
    row: Row,
    key: str,
    value: Any,
    taken: float | None,
    now: float,
    cause: Callable[[], int | None],
) -> None:
    """Keep a measurement, unless it says when it was `taken` and the row has a newer one."""
    earlier = row.measurements.get(key)
    if earlier and taken is not None and taken < earlier["time"] <= now + _BELIEVABLY_AHEAD:
        return
    origin = None
    if value and key.partition("@")[0] == DOWNTIME:
        # A downtime takes effect long after it arrives, so it must remember where it came from.
        origin = earlier["cause"] if earlier and earlier["value"] == value else cause()
    row.measure(key, value, now if taken is None else taken, origin)
