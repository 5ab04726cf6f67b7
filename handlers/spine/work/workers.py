"""Background work that the scheduler, or a timeline, turns."""

from abc import ABC, abstractmethod
from datetime import datetime, timedelta

POLL = timedelta(seconds=1)
"""No worker rests for longer. Wake-ups stay within a process; this finds what others left."""


class Worker(ABC):
    name: str
    """`Transaction.wake` finds the worker by this."""
    outside = False
    """Whether it changes the outside world, and so stops while the daemon is paused."""
    owner_only = False
    """Whether it runs only in the process that owns its job."""
    runs_tasks = False
    """Whether all its work is the stored tasks that bear its name."""

    @abstractmethod
    async def turn(self) -> bool:
        """Do, or start, some of what is due. False if nothing was. Must return promptly."""

    @abstractmethod
    async def next_due(self) -> datetime | None:
        """When work next falls due. A timeline moves its clock to exactly this time."""

    async def tend(self) -> None:  # noqa: B027
        """Look after what `turn` left running. Called at each turn, also while paused."""

    async def finish(self, grace: float | None = None) -> bool:
        """Wait for what `turn` left running, at most `grace` seconds. False if nothing was."""
        return False
