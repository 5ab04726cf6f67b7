"""What all users of one storage share: its limits, its threads, and what is known of its server."""

import asyncio
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar, cast

from gridwarden.handlers.connectors.keyring import Keyring
from gridwarden.handlers.connectors.web import WebClient
from gridwarden.schema.config.storage import StorageSettings

Result = TypeVar("Result")
Notes = TypeVar("Notes")

SMALL_BYTES = 2**16
_SMALL_AT_ONCE = 128
_THREAD_GRACE_SECONDS = 2


class Endpoint:
    """A transfer may wait for a call slot, but a call never waits for anything else.

    So no two can block each other, and a probe is not stuck behind long transfers.
    """

    def __init__(
        self, name: str, settings: StorageSettings, web: WebClient, keyring: Keyring | None = None
    ) -> None:
        self.name = name
        self.settings = settings
        self.web = web
        self.keyring = keyring
        self.inner_storages: Mapping[str, str] = {}
        self.transfers = asyncio.Semaphore(settings.max_transfers)
        self.calls = asyncio.Semaphore(settings.max_calls)
        # The default limits spare a server or a disk's head. Small local files burden neither,
        # and cost least in large groups.
        limited = {"max_transfers", "max_calls"} & settings.model_fields_set
        roomy = settings.protocol == "file" and not settings.tape and not limited
        self.small_transfers = asyncio.Semaphore(_SMALL_AT_ONCE) if roomy else self.transfers
        self.short_calls = asyncio.Semaphore(_SMALL_AT_ONCE) if roomy else self.calls
        # Threads of its own, so that a hung mount or server holds up no other storage.
        self.threads = ThreadPoolExecutor(2 * settings.max_transfers + settings.max_calls, name)
        self._notes: dict[type, Any] = {}

    def notes(self, kind: type[Notes], *arguments: object) -> Notes:
        """This storage's one instance of `kind`, which lasts until the settings change."""
        if kind not in self._notes:
            self._notes[kind] = kind(*arguments)
        return cast(Notes, self._notes[kind])

    async def in_thread(self, call: Callable[..., Result], *arguments: object) -> Result:
        return await self.wait_for(self.threads.submit(call, *arguments))

    async def wait_for(self, running: Future[Result]) -> Result:
        """The result of a call in a thread. Raises `TimeoutError` after the storage's timeout."""
        loop = asyncio.get_running_loop()
        woken = loop.create_future()

        def wake() -> None:
            if not woken.done():
                woken.set_result(None)

        def wake_from_thread(_: object) -> None:
            with suppress(RuntimeError):  # The loop has closed.
                loop.call_soon_threadsafe(wake)

        running.add_done_callback(wake_from_thread)
        timer = loop.call_later(self.settings.timeout.total_seconds(), wake)
        try:
            await woken
            if not running.done():
                raise TimeoutError
            return running.result()
        finally:
            timer.cancel()
            # A thread cannot be stopped. Let it end before anybody clears up behind it.
            if not running.done() and not running.cancel():
                woken = loop.create_future()
                if not running.done():
                    await asyncio.wait([woken], timeout=_THREAD_GRACE_SECONDS)
