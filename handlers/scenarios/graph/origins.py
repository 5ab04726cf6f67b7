"""The origin of changes to the graph that no `graph-event` message brought."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from gridwarden.handlers.spine.causes import CauseId


@dataclass
class OwnOrigin:
    """Its cause is recorded only if something changes."""

    record: Callable[[], CauseId]
    message_id: str | None = None

    @classmethod
    def of(cls, recorded: CauseId | None) -> Self:
        assert recorded is not None
        return cls(lambda: recorded)

    @cached_property
    def cause(self) -> CauseId:
        return self.record()
