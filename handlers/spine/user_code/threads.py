"""Threads for one plugin alone, so that its blocking calls hold up nothing else."""

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from gridwarden.handlers.spine.errors import TemporaryError

Result = TypeVar("Result")

_TICK_SECONDS = 0.1
_STUCK_AFTER_SECONDS = 60
_CLEAN_UP_SECONDS = 2
_PLAIN_CALL_SECONDS = 2


class PluginThreads:
    """An event loop for the plugin's coroutines, and a thread for its plain methods."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._loop: asyncio.AbstractEventLoop | None = None
        self._last_tick = 0.0
        self._plain_calls = _AbandonableThreads(1)
        self._overdue: Future[object] | None = None

    @property
    def loop(self) -> asyncio.AbstractEventLoop:
        """A loop that one call has blocked for a minute is left to that call, and replaced."""
        if self._loop is None or time.monotonic() - self._last_tick > _STUCK_AFTER_SECONDS:
            self._loop = loop = PluginLoop()
            self._last_tick = time.monotonic()
            loop.set_default_executor(_AbandonableThreads(8))
            loop.call_soon(self._tick, loop)
            threading.Thread(target=loop.run_forever, name=self.name, daemon=True).start()
        return self._loop

    def _tick(self, loop: asyncio.AbstractEventLoop) -> None:
        if loop is self._loop:
            self._last_tick = time.monotonic()
            loop.call_later(_TICK_SECONDS, self._tick, loop)

    def call_briefly(self, function: Callable[[], object]) -> object:
        """For a plain method whose caller cannot await. The daemon's loop waits, but not long."""
        if self._overdue is None or self._overdue.done():
            call = self._plain_calls.submit(function)
            if wait([call], _PLAIN_CALL_SECONDS).done:
                return call.result()
            self._overdue = call
        raise TemporaryError(f"{self.name} did not answer within {_PLAIN_CALL_SECONDS} s")


class PluginLoop(asyncio.SelectorEventLoop):
    """Its type tells a plugin's loop from the daemon's."""


class _AbandonableThreads(ThreadPoolExecutor):
    """Python waits for an ordinary executor's threads when it exits, so one that hangs would keep
    the daemon from stopping. asyncio accepts only a subclass of that executor.
    """

    def __init__(self, most: int) -> None:
        self._unstarted = threading.Semaphore(most)
        self._calls: SimpleQueue[tuple[Future[Any], Callable[[], object]]] = SimpleQueue()

    def submit(
        self, function: Callable[..., Result], /, *arguments: Any, **keywords: Any
    ) -> Future[Result]:
        outcome: Future[Result] = Future()
        self._calls.put((outcome, partial(function, *arguments, **keywords)))
        if self._unstarted.acquire(blocking=False):
            threading.Thread(target=self._work, daemon=True).start()
        return outcome

    def _work(self) -> None:
        while True:
            outcome, call = self._calls.get()
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(call())
                except BaseException as error:
                    outcome.set_exception(error)


async def run_on(loop: asyncio.AbstractEventLoop, work: Callable[[], Awaitable[Result]]) -> Result:
    """Await `work()` on another thread's loop. A cancellation is passed on to it."""
    if loop is asyncio.get_running_loop():
        return await work()
    outcome: Future[Result] = Future()
    tasks: list[asyncio.Task[None]] = []

    async def perform() -> None:
        try:
            outcome.set_result(await work())
        except SystemExit as stop:
            # It would end the loop, and with it every other call.
            outcome.set_exception(TemporaryError(f"a plugin called exit({stop.code!r})"))
        except BaseException as error:
            outcome.set_exception(error)

    def start() -> None:
        if outcome.set_running_or_notify_cancel():
            tasks.append(loop.create_task(perform()))

    loop.call_soon_threadsafe(start)
    answer = asyncio.wrap_future(outcome)
    try:
        await asyncio.wait([answer])
    except asyncio.CancelledError:
        if not outcome.cancel():
            loop.call_soon_threadsafe(lambda: tasks[0].cancel())
            # Let its `finally` clauses run, unless it blocks.
            await asyncio.wait([answer], timeout=_CLEAN_UP_SECONDS)
        if not answer.cancel() and not answer.cancelled():
            answer.exception()  # Fetched, so that asyncio does not log it.
        raise
    return answer.result()


def call_on(loop: asyncio.AbstractEventLoop, function: Callable[[], Result]) -> Result:
    """Call a plain function on the daemon's loop, and block this plugin's thread meanwhile."""

    async def call() -> Result:
        return function()

    return asyncio.run_coroutine_threadsafe(call(), loop).result()
