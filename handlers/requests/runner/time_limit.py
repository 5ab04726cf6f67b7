"""The time that one attempt at an operation may take."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractContextManager, asynccontextmanager, contextmanager
from datetime import timedelta

from gridwarden.handlers.requests.failures import TimedOutError
from gridwarden.schema.times import format_duration


class TimeLimit:
    """Its clock stands while all the files under way only wait for their turn at a storage.

    Otherwise, behind a long queue, each transfer would be ended just after it began.
    """

    def __init__(self, seconds: float) -> None:
        self._allowed = self._left = seconds
        self._deadline: asyncio.Timeout | None = None
        self._under_way = 0
        self._queued = 0

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        deadline = asyncio.timeout(self._allowed)
        try:
            async with deadline as self._deadline:
                yield
        except TimeoutError:
            if not deadline.expired():
                raise
            limit = format_duration(timedelta(seconds=self._allowed))
            raise TimedOutError(f"timed out after {limit}") from None
        finally:
            self._deadline = None

    def working(self) -> AbstractContextManager[None]:
        return self._counting(under_way=1, queued=0)

    def queueing(self) -> AbstractContextManager[None]:
        return self._counting(under_way=0, queued=1)

    @contextmanager
    def _counting(self, under_way: int, queued: int) -> Iterator[None]:
        self._count(under_way, queued)
        try:
            yield
        finally:
            self._count(-under_way, -queued)

    def _count(self, under_way: int, queued: int) -> None:
        self._under_way += under_way
        self._queued += queued
        deadline, now = self._deadline, asyncio.get_running_loop().time()
        if deadline is None or deadline.expired():
            return
        end, stands = deadline.when(), 0 < self._under_way <= self._queued
        if stands and end is not None:
            self._left = end - now
            deadline.reschedule(None)
        elif not stands and end is None:
            deadline.reschedule(now + self._left)
