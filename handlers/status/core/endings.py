"""When something that an operator sets for a while comes to an end."""

from datetime import datetime

from gridwarden.schema.faults import InputError
from gridwarden.schema.status_commands import Ending
from gridwarden.schema.times import format_instant


def end_of(ending: Ending, start: datetime, now: datetime) -> datetime:
    try:
        end = start + ending.duration if ending.duration else ending.until
    except OverflowError:
        raise InputError("for: the end would lie after the year 9999") from None
    if end is None:
        raise InputError("give for or until")
    if end <= max(start, now):
        why = "in the past" if end <= now else "not after its start"
        raise InputError(f"it would end too early: {format_instant(end)} is {why}")
    return end
