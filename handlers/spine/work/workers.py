"""Background work that the scheduler, or a timeline, turns."""

from abc import ABC, abstractmethod
from datetime import datetime, timedelta

POLL = timedelta(seconds=1)
"""The longest that a worker sleeps.

A wake-up reaches only its own process, so polling is how a worker finds what other daemons have
stored.
"""


class Worker(ABC):
    name: str
    """The name that `Transaction.wake` is given to wake this worker."""
    outside = False
    """Whether it changes the outside world, and so stops while the daemon is paused."""
    owner_only = False
    """Whether it runs only in the process that owns its job."""
    runs_tasks = False
    """Whether the worker runs nothing but the stored tasks whose kind is the worker's name."""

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
