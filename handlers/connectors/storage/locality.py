"""Where a file's bytes are: on disk, on tape, or nowhere."""

from dataclasses import dataclass
from enum import StrEnum


class Locality(StrEnum):
    """The words are SRM's, which dCache still uses."""

    ONLINE = "ONLINE"
    NEARLINE = "NEARLINE"
    ONLINE_AND_NEARLINE = "ONLINE_AND_NEARLINE"
    LOST = "LOST"
    UNAVAILABLE = "UNAVAILABLE"
    """The pool that holds the bytes is down."""
    NONE = "NONE"
    """The file is empty, so that neither disk nor tape holds anything for it."""
    UNKNOWN = "UNKNOWN"
    """The server does not tell."""

    @classmethod
    def of(cls, *, online: bool, on_tape: bool) -> "Locality":
        if online:
            return cls.ONLINE_AND_NEARLINE if on_tape else cls.ONLINE
        return cls.NEARLINE if on_tape else cls.UNAVAILABLE

    @property
    def online(self) -> bool:
        """Whether the file can be read without a recall from tape."""
        return self in (Locality.ONLINE, Locality.ONLINE_AND_NEARLINE, Locality.NONE)

    @property
    def on_tape(self) -> bool:
        """Whether the file outlasts the loss of the tape system's disk buffer."""
        return self in (Locality.NEARLINE, Locality.ONLINE_AND_NEARLINE, Locality.NONE)

    @property
    def lost(self) -> bool:
        """Whether the server cannot deliver the bytes, for now or for ever."""
        return self in (Locality.LOST, Locality.UNAVAILABLE)


@dataclass(frozen=True)
class Stat:
    size: int
    locality: Locality = Locality.UNKNOWN
