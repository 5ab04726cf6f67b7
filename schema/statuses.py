"""The statuses of an element, which every job speaks of."""

from typing import Self

from gridwarden.schema.names import Word


class Status(Word):
    """Listed from the most restrictive to the least."""

    ERROR = "Error"
    BANNED = "Banned"
    PROBING = "Probing"
    DEGRADED = "Degraded"
    ACTIVE = "Active"
    UNKNOWN = "Unknown"

    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        # DIRAC's documents say Bad where its code says Degraded.
        is_bad = isinstance(value, str) and value.strip().lower() == "bad"
        return super()._missing_("Degraded" if is_bad else value)


class Access(Word):
    """The status types of a storage element."""

    READ = "ReadAccess"
    WRITE = "WriteAccess"
    CHECK = "CheckAccess"
    REMOVE = "RemoveAccess"
