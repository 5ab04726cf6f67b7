"""The open folders of a `file://` storage, and the calls that share them.

Every path is walked from the root one part at a time, following no symbolic link. So nothing
outside the root is opened, even if the tree is changed during the walk.

Short calls that arrive together run as one group. The group takes one turn in a thread, walks to
each folder once, and flushes each folder once, which is most of what a small file costs.
"""

import asyncio
import errno
import os
import stat
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from gridwarden.handlers.connectors.storage.endpoint import Endpoint, Result
from gridwarden.handlers.connectors.storage.errors import UnavailableError

_FOLDER = os.O_RDONLY | os.O_DIRECTORY
_GATHER_SECONDS = 0.05
"""How long calls wait for a running group to end, so that a slow one holds up no others."""


class Folders(ExitStack):
    """Closes everything that it has opened on leaving."""

    def __init__(self, storage: str, root: str) -> None:
        super().__init__()
        self._storage = storage
        self._root = root
        self._open: dict[str, int] = {}
        self._unflushed: dict[int, None] = {}

    def holding(self, lfn: str, *, create: bool = False) -> tuple[int, str]:
        """The open folder that holds `lfn`, and the name within it."""
        path, _, name = lfn.rpartition("/")
        if path not in self._open:
            folder = _enter(*self.holding(path, create=create), create) if path else self._top()
            self._open[path] = self.owning(folder)
        return self._open[path], name

    def owning(self, descriptor: int) -> int:
        self.callback(os.close, descriptor)
        return descriptor

    def flush_later(self, descriptor: int) -> None:
        """The caller hears of its success only when this file or folder is on disk."""
        self._unflushed[descriptor] = None

    def flush(self) -> None:
        for descriptor in self._unflushed:
            os.fsync(descriptor)

    def _top(self) -> int:
        try:
            return os.open(self._root, _FOLDER)
        except OSError as error:
            # An unmounted disk must not pass for one that has lost its files.
            cause = f"cannot open its folder {self._root}: {error.strerror}"
            raise UnavailableError(self._storage, cause) from None


Call = tuple[Callable[[Folders], Any], Future[Any]]


class Groups:
    """Runs calls on one storage's folders, in its threads."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._folders = partial(Folders, endpoint.name, str(endpoint.settings.folder))
        self._waiting: list[Call] = []
        self._running = 0

    async def alone(self, call: Callable[[Folders], Result]) -> Result:
        """For a call that may take long."""
        outcome: Future[Result] = Future()
        self._endpoint.threads.submit(self._run, [(call, outcome)])
        return await self._endpoint.wait_for(outcome)

    async def together(self, call: Callable[[Folders], Result]) -> Result:
        outcome: Future[Result] = Future()
        if not self._waiting:
            delay = _GATHER_SECONDS if self._running else 0
            self._timer = asyncio.get_running_loop().call_later(delay, self._start)
        self._waiting.append((call, outcome))
        return await self._endpoint.wait_for(outcome)

    def _start(self) -> None:
        self._timer.cancel()
        calls, self._waiting = self._waiting, []
        with suppress(RuntimeError):  # The storage has been closed.
            loop = asyncio.get_running_loop()
            loop.run_in_executor(self._endpoint.threads, self._run, calls).add_done_callback(
                self._end
            )
            self._running += 1

    def _end(self, _: object) -> None:
        self._running -= 1
        if self._waiting:
            self._start()

    def _run(self, calls: list[Call]) -> None:
        results: dict[Future[Any], object] = {}
        errors: dict[Future[Any], Exception] = {}
        try:
            with self._folders() as folders:
                for call, outcome in calls:
                    if outcome.set_running_or_notify_cancel():
                        try:
                            results[outcome] = call(folders)
                        except Exception as error:
                            errors[outcome] = error
                folders.flush()
        except OSError as error:
            errors, results = errors | dict.fromkeys(results, error), {}
        for outcome, failure in errors.items():
            outcome.set_exception(failure)
        for outcome, result in results.items():
            outcome.set_result(result)


def _enter(parent: int, name: str, create: bool) -> int:
    try:
        return os.open(name, _FOLDER | os.O_NOFOLLOW, dir_fd=parent)
    except NotADirectoryError:
        refuse_link(os.lstat(name, dir_fd=parent))
        raise
    except FileNotFoundError:
        if not create:
            raise
    with suppress(FileExistsError):
        os.mkdir(name, dir_fd=parent)
    os.fsync(parent)
    return _enter(parent, name, create=False)


def refuse_link(status: os.stat_result) -> None:
    if stat.S_ISLNK(status.st_mode):
        raise OSError(errno.ELOOP, "a symbolic link is not followed")
