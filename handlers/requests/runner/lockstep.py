"""Keeps the files of one operation in step, so that each step reaches the database as a set.

A `Batcher` joins only calls that arrive together, and files that come from a storage arrive one by
one. A file that has finished at the storage therefore waits a moment for the others.
"""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

_LULL_SECONDS = 0.1
_LONGEST_WAIT_SECONDS = 1.0


class Lockstep:
    def __init__(self) -> None:
        self._members = 0
        self._waiting: list[asyncio.Future[None]] = []
        self._timer: asyncio.TimerHandle | None = None

    @contextmanager
    def member(self) -> Iterator[None]:
        self._members += 1
        try:
            yield
        finally:
            self._members -= 1
            self._release_if_complete()

    async def wait(self) -> None:
        """Return when every member is waiting here, or no more are arriving, or after a second."""
        if self._members <= 1 and not self._waiting:
            return
        loop = asyncio.get_running_loop()
        if not self._waiting:
            self._watch(0, loop.time() + _LONGEST_WAIT_SECONDS)
        self._waiting.append(released := loop.create_future())
        self._release_if_complete()
        await released

    def _watch(self, arrived: int, deadline: float) -> None:
        loop = asyncio.get_running_loop()
        if self._waiting and (len(self._waiting) == arrived or loop.time() >= deadline):
            self._release()
        else:
            self._timer = loop.call_later(_LULL_SECONDS, self._watch, len(self._waiting), deadline)

    def _release_if_complete(self) -> None:
        if self._waiting and len(self._waiting) >= self._members:
            self._release()

    def _release(self) -> None:
        if self._timer:
            self._timer.cancel()
        waiting, self._waiting, self._timer = self._waiting, [], None
        for future in waiting:
            if not future.done():
                future.set_result(None)
