"""Instants and durations, as people and other systems write them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from email.utils import parsedate_to_datetime
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from gridwarden.schema.faults import InputError

_UNITS = {
    "w": timedelta(weeks=1),
    "d": timedelta(days=1),
    "h": timedelta(hours=1),
    "m": timedelta(minutes=1),
    "s": timedelta(seconds=1),
    "ms": timedelta(milliseconds=1),
}
_DURATION_PART = r"([0-9]{1,12}(?:\.[0-9]{1,9})?) ?(ms|[wdhms]) ?"
_FROM_NOW = re.compile(rf"(?:(?P<ahead>in |\+)|-)?(?P<duration>(?:{_DURATION_PART})+)(?:ago)?")
# Any instant plus or minus any duration must still be a date.
_LONGEST = timedelta(days=36_500)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]+(\d\d?)(?=:))?(.*)", re.I)
_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d{2,4}\b")
_MAIL_DATE = re.compile(r"(\w{3}, )?\d\d? \w{3} \d{4} \d\d:\d\d(:\d\d)? (UTC|GMT|[-+]\d{4})")


def parse_duration(value: object) -> timedelta:
    """Read `90s`, `20m`, `1d` or `1h30m`."""
    if isinstance(value, timedelta):
        return value
    text = value.strip().lower() if isinstance(value, str) else ""
    if not re.fullmatch(f"(?:{_DURATION_PART})+", text):
        raise InputError(f'{value!r:.60} is not a duration; write it like "90s", "20m" or "1d"')
    parts = re.findall(_DURATION_PART, text)
    seconds = sum(float(number) * _UNITS[unit].total_seconds() for number, unit in parts)
    if seconds > _LONGEST.total_seconds():
        raise InputError(f"{value!r:.60} is longer than the limit of 100 years")
    return timedelta(seconds=seconds)


def format_duration(duration: timedelta) -> str:
    parts = []
    for unit in ("d", "h", "m", "s", "ms"):
        count, duration = divmod(duration, _UNITS[unit])
        if count:
            parts.append(f"{count}{unit}")
    return "".join(parts) or "0s"


def parse_instant(value: object) -> datetime:
    """Read a year-first date, a mail-style date or epoch seconds. Without a zone it is UTC."""
    with suppress(ValueError, OverflowError, OSError):
        if (moment := _read_instant(value)) is not None:
            return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    if isinstance(value, str) and _YEAR_LAST.match(value.strip()):
        raise InputError(
            f"{value!r:.60} could be day first or month first; write it like 2026-01-31 14:30:00"
        )
    raise InputError(f"{value!r:.60} is not a time; write it like 2026-01-31 14:30:00")


def parse_moment(value: object) -> datetime:
    """Read an instant, or one that is told from the present: `now`, `12h`, `12h ago`, `in 2d`."""
    text = value.strip().lower() if isinstance(value, str) else ""
    if text == "now":
        return datetime.now(UTC)
    if found := _FROM_NOW.fullmatch(text):
        distance = parse_duration(found["duration"])
        return datetime.now(UTC) + (distance if found["ahead"] else -distance)
    return parse_instant(value)


def _read_instant(value: object) -> datetime | None:
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    if isinstance(value, int | float) and not isinstance(value, bool):
        return datetime.fromtimestamp(value, UTC)
    if not isinstance(value, str):
        return None
    with suppress(ValueError):
        return datetime.fromisoformat(value)
    text = value.strip()
    if _MAIL_DATE.fullmatch(text):
        return parsedate_to_datetime(text)
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day, hour, rest = found.groups()
        clock = f"T{hour:0>2}" if hour else ""
        rest = re.sub("(UTC|GMT)$", "Z", rest.upper().replace(" ", ""))
        return datetime.fromisoformat(f"{year}-{month:0>2}-{day:0>2}{clock}{rest}")
    return None


def format_instant(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


Duration = Annotated[
    timedelta,
    PlainValidator(parse_duration),
    PlainSerializer(format_duration, when_used="json"),
    WithJsonSchema({"type": "string", "examples": ["90s", "20m", "1d"]}),
]
Instant = Annotated[
    datetime,
    PlainValidator(parse_instant),
    PlainSerializer(format_instant, when_used="json"),
    WithJsonSchema({"type": "string", "examples": ["2026-01-31T14:30:00Z"]}),
]
Moment = Annotated[
    datetime,
    PlainValidator(parse_moment),
    PlainSerializer(format_instant, when_used="json"),
    WithJsonSchema({"type": "string", "examples": ["2026-01-31T14:30:00Z", "12h"]}),
]
"""An end of a period that is asked about."""
