"""What the endless loops of one process share: the order to stop, and signs of life."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress

from gridwarden.daemon.runtime.outage import RETRY_SECONDS, Outage
from gridwarden.handlers.spine.errors import DatabaseUnavailableError

# Longer than any one database command may take, so waiting out an outage counts as alive.
STALLED_AFTER_SECONDS = 300.0


async def wait_for(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


class Lifecycle:
    def __init__(self) -> None:
        self.stop = asyncio.Event()
        self.database_outage = Outage("database")
        self._busy_since: dict[str, float] = {}

    @property
    def stopping(self) -> bool:
        return self.stop.is_set()

    async def sleep(self, seconds: float = RETRY_SECONDS) -> None:
        await wait_for(self.stop, seconds)

    async def despite_outages(self, step: Callable[[], Awaitable[object]]) -> None:
        """Repeat `step` until the database lets it through, or the process stops."""
        while not self.stopping:
            try:
                await step()
            except DatabaseUnavailableError as error:
                self.database_outage.note(error)
                await self.sleep()
            else:
                self.database_outage.end()
                return

    @contextmanager
    def busy(self, loop: str) -> Iterator[None]:
        self._busy_since[loop] = time.monotonic()
        try:
            yield
        finally:
            del self._busy_since[loop]

    def stalled(self) -> list[str]:
        """The loops that have been in one turn for too long."""
        limit = time.monotonic() - STALLED_AFTER_SECONDS
        return [loop for loop, since in self._busy_since.items() if since < limit]
