"""The client for programs without an event loop: the asynchronous one, on a thread of its own."""

import asyncio
import atexit
import os
import threading
from collections.abc import Callable, Coroutine, Iterator
from functools import update_wrapper
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar, Unpack

from gridwarden.client.asynchronous import AsyncClient
from gridwarden.client.calls import every_item
from gridwarden.client.configuration import Options, configured
from gridwarden.client.subscription import Subscription
from gridwarden.schema.events import Event

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class _Runner:
    """Its loop runs between calls too, for heartbeats and for forwarding the spool."""

    def __init__(self, options: Options) -> None:
        self.client = AsyncClient(**options)
        self._loop = asyncio.new_event_loop()
        self._process = os.getpid()
        self._thread = threading.Thread(
            target=self._loop.run_forever, name="gridwarden-client", daemon=True
        )
        self._thread.start()
        # Also keeps a parent's runner alive in a forked child, where its finalisers would
        # disturb the sockets that they share.
        atexit.register(self.stop)

    @property
    def is_alive(self) -> bool:
        return self._process == os.getpid() and not self._loop.is_closed()

    def run(self, work: Coroutine[Any, Any, Result]) -> Result:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()  # After Ctrl-C.

    def stop(self) -> None:
        if self.is_alive:
            atexit.unregister(self.stop)
            self.run(self._wind_up())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    async def _wind_up(self) -> None:
        await self.client.close()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)


def _blocking(
    method: Callable[Concatenate[AsyncClient, Arguments], Coroutine[Any, Any, Result]],
) -> Callable[Concatenate["Client", Arguments], Result]:
    def wait(self: "Client", /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        runner = self._running()
        return runner.run(method(runner.client, *args, **kwargs))

    update_wrapper(wait, method)
    return wait


class BlockingSubscription:
    def __init__(self, runner: _Runner, subscription: Subscription) -> None:
        self._runner = runner
        self._subscription = subscription

    def __enter__(self) -> Self:
        self._runner.run(self._subscription.__aenter__())
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        self._runner.run(self._subscription.__aexit__(error))

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Event:
        return self.get()

    def get(self, timeout: float | None = None) -> Event:
        """The next event. Raises `TimeoutError` if none comes within `timeout` seconds."""
        return self._runner.run(self._subscription.get(timeout))


class Client:
    """`AsyncClient`'s methods, blocking. Threads may share one, and it survives a fork."""

    def __init__(self, **options: Unpack[Options]) -> None:
        self._options = options
        self._starting = threading.Lock()
        self._runner = _Runner(options)
        self.spool = self._runner.client.spool

    @classmethod
    def from_config(cls, path: str | Path | None = None, **options: Unpack[Options]) -> Self:
        """As the command line would be set up, by file and environment, apart from `options`."""
        return cls(**configured(path, options))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    publish = _blocking(AsyncClient.publish)
    forward = _blocking(AsyncClient.forward)
    send = _blocking(AsyncClient.send)
    call = _blocking(AsyncClient.call)
    why = _blocking(AsyncClient.why)
    rejected = _blocking(AsyncClient.rejected)
    elements = _blocking(AsyncClient.elements)
    set_status = _blocking(AsyncClient.set_status)
    release = _blocking(AsyncClient.release)
    requests = _blocking(AsyncClient.requests)
    submit = _blocking(AsyncClient.submit)
    request = _blocking(AsyncClient.request)
    wait = _blocking(AsyncClient.wait)
    cancel = _blocking(AsyncClient.cancel)
    retry = _blocking(AsyncClient.retry)
    errors = _blocking(AsyncClient.errors)
    retry_all = _blocking(AsyncClient.retry_all)
    cancel_all = _blocking(AsyncClient.cancel_all)
    availability = _blocking(AsyncClient.availability)
    storage_files = _blocking(AsyncClient.storage_files)
    drain = _blocking(AsyncClient.drain)
    write_off = _blocking(AsyncClient.write_off)
    evacuations = _blocking(AsyncClient.evacuations)
    take = _blocking(AsyncClient.take)
    renew = _blocking(AsyncClient.renew)
    give_back = _blocking(AsyncClient.give_back)
    alarms = _blocking(AsyncClient.alarms)
    root_causes = _blocking(AsyncClient.root_causes)
    pileups = _blocking(AsyncClient.pileups)
    add_pileup = _blocking(AsyncClient.add_pileup)
    change_pileup = _blocking(AsyncClient.change_pileup)

    def items(self, path: str, **filters: object) -> Iterator[Any]:
        """The items of any list, a page at a time."""
        return every_item(lambda query: self.call("GET", path, query=query), filters)

    def events(self, *patterns: str, queue: str | None = None) -> BlockingSubscription:
        """Follow the events whose types match, such as `alarm.*`. Use it in `with`."""
        runner = self._running()
        return BlockingSubscription(runner, runner.client.events(*patterns, queue=queue))

    def close(self) -> None:
        with self._starting:
            self._runner.stop()

    def _running(self) -> _Runner:
        if not self._runner.is_alive:
            with self._starting:
                if not self._runner.is_alive:
                    self._runner = _Runner(self._options)
        return self._runner
