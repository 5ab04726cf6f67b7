"""One attempt at one operation: what a handler is given."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from time import monotonic
from typing import Any, Self

import structlog
from pydantic import JsonValue

from gridwarden.handlers.connectors.storage import Storage
from gridwarden.handlers.connectors.storage.errors import StorageError, UnavailableError
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.core import progress
from gridwarden.handlers.requests.core.progress import Unit
from gridwarden.handlers.requests.failures import Failure, failure_of, with_attempt
from gridwarden.handlers.requests.files.catalog_calls import CatalogCalls
from gridwarden.handlers.requests.files.tape import Recalls
from gridwarden.handlers.requests.runner.holds import Demand, HeldError, Use
from gridwarden.handlers.requests.runner.lockstep import Lockstep
from gridwarden.handlers.requests.runner.postponement import PostponedError, next_look
from gridwarden.handlers.requests.runner.queue import Claim
from gridwarden.handlers.requests.runner.results import Checkpoint, LeaseLostError
from gridwarden.handlers.requests.runner.tally import Tally
from gridwarden.handlers.requests.runner.time_limit import TimeLimit
from gridwarden.handlers.requests.store import Memory, Stored
from gridwarden.handlers.spine.errors import (
    DatabaseUnavailableError,
    PermanentError,
    TemporaryError,
)
from gridwarden.handlers.spine.work.backoff import backoff
from gridwarden.schema.config.requests import HandlerSettings
from gridwarden.schema.faults import InputError, describe
from gridwarden.schema.requests import File, FileStatus, Operation
from gridwarden.schema.statuses import Access
from gridwarden.schema.text import storable

NOBODYS_FAULT = (DatabaseUnavailableError, LeaseLostError)
"""These end an execution without a result, and cost no attempt."""

_FILES_AT_ONCE = 4
# Each file that takes less than this long makes room for this many more at once.
_QUICK_SECONDS, _GROWTH = 2.0, 3
_ERROR_CHARACTERS = 2000
# A file that is held for want of a usable replica may also be freed by a new one.
_LOOK_AGAIN = timedelta(hours=1)


class Execution:
    def __init__(
        self,
        context: RequestsContext,
        claim: Claim,
        stored: Stored,
        operation: Operation,
        settings: HandlerSettings,
    ) -> None:
        self.context = context
        self.request = stored.request
        self.operation = operation
        self.identity = stored.identity()
        self.catalogs = CatalogCalls(context.catalogs, operation, self.identity)
        self.recalls = Recalls(context.spine, operation)
        self.lockstep = Lockstep()
        self.transfers = Lockstep()
        """Of only the files that have their turn at the storages."""
        self.held_by: set[Use] = set()
        self.tally = Tally()
        files = sum(file.status is not FileStatus.DONE for file in operation.files)
        self.time_limit = TimeLimit(
            settings.timeout.total_seconds() + files * settings.timeout_per_file.total_seconds()
        )
        self.paused = False
        self.next_time: datetime | None = None
        """When what is left is to run again."""
        self._claim = claim
        self._stored = stored
        self._settings = settings
        self._dealt_with: set[int] = set()
        self._under_way: dict[int, File] = {}
        self._unsaved: list[Unit] = []
        self._failures: list[Failure] = []
        self._required: set[Use] = set()
        self._blamed: dict[str | None, str] = {}
        """By LFN: the storage at which the file's transfer has just failed."""
        self._most_attempts = 0
        self._has_logged = False
        self._follows_up = stored.memory is not None

    @property
    def now(self) -> datetime:
        return self.context.spine.clock.now()

    @cached_property
    def log(self) -> Any:
        """A structlog logger that names the request and follows the handler's `log_level`."""
        names = {"request": self.request.name, "id": self._stored.id, "type": self.operation.type}
        level = self._settings.log_level
        wrapper = structlog.make_filtering_bound_logger(level.value) if level else None
        return structlog.wrap_logger(None, wrapper_class=wrapper).bind(**names)

    @property
    def waiting_files(self) -> list[File]:
        return [file for file in self.operation.files if file.status is FileStatus.WAITING]

    @property
    def memory(self) -> Memory | None:
        """What an earlier execution of this operation gave to `remember`."""
        return self._stored.memory

    def storage(self, name: str) -> Storage:
        """A storage, with the credentials of the request's owner."""
        return self.context.storages.open(name, self.identity)

    async def require(self, uses: Iterable[Use]) -> None:
        """Raise `HeldError` unless all of these are usable at this moment."""
        demand = Demand(set(uses), self.identity.group)
        self._required.update(demand.uses)
        if unusable := await self.context.holds.unusable(demand):
            raise HeldError(unusable)

    def blame(self, use: Use, lfn: str, error: str) -> None:
        """Count a file's failure against a storage, for the policies that judge the storage."""
        self.tally.note_failure(use, lfn, error)
        self._blamed[lfn] = use.storage

    async def confirm(self) -> None:
        """Raise `LeaseLostError` if the request is no longer ours."""
        await self.context.results.confirm(self._claim)

    async def for_each_file(
        self,
        work: Callable[[Self, File], Awaitable[None]],
        files: Sequence[File] | None = None,
        *,
        most: int = _FILES_AT_ONCE,
    ) -> None:
        """Run `work` on each waiting file, a few at once, and save each result as it comes.

        While files finish quickly, more of them are taken at once, up to `most`.
        """
        # Files that hang must not be the only ones that are ever tried.
        files = sorted(self.waiting_files if files is None else files, key=lambda f: f.attempt)
        remaining, workers = deque(files), 0

        def add_workers(count: int) -> None:
            nonlocal workers
            for _ in range(min(count, most - workers, len(remaining))):
                workers += 1
                group.create_task(work_through())

        async def work_through() -> None:
            nonlocal workers
            with self.lockstep.member():
                while remaining and not self.paused:
                    began = monotonic()
                    await self._run_file(work, remaining.popleft())
                    if remaining or self._under_way:
                        await self.save()
                    if monotonic() - began < _QUICK_SECONDS:
                        add_workers(_GROWTH)
                    elif workers > _FILES_AT_ONCE:
                        break
            workers -= 1

        try:
            async with asyncio.TaskGroup() as group:
                add_workers(_FILES_AT_ONCE)
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None
        finally:
            await self.catalogs.close()
        await self._submit_recalls()

    def settle(self, unit: Unit, error: Exception | None = None) -> None:
        """Note how the attempt on a file, or on an operation without files, has ended."""
        self._dealt_with.add(id(unit))
        if isinstance(error, HeldError):
            self.held_by |= error.uses
            if isinstance(error, PostponedError):
                self._postpone(unit, error.reason)
            return
        self._unsaved.append(unit)
        if error is None:
            progress.succeed(unit)
            return
        expected = isinstance(error, PermanentError | TemporaryError | InputError)
        text = storable(str(error) if expected else describe(error))[:_ERROR_CHARACTERS]
        permanent = isinstance(error, PermanentError)
        most = self._settings.max_attempts
        if again := progress.fail(unit, text, permanent=permanent, max_attempts=most):
            self._most_attempts = max(self._most_attempts, unit.attempt)
        self._failures.append(failure_of(error, text, self.operation, final=not again))
        if not self._has_logged:
            self._has_logged = True
            trace = {} if expected else {"exc_info": error}
            self.log.info("attempt failed", attempt=unit.attempt, error=text, **trace)

    def schedule(self, unit: Unit) -> None:
        """Note that another system has this in hand. See `remember` and `come_back_at`."""
        progress.set_status(unit, FileStatus.SCHEDULED)
        self._dealt_with.add(id(unit))
        self._unsaved.append(unit)

    def come_back_at(self, time: datetime) -> None:
        self.next_time = min(time, self.next_time or time)

    async def remember(self, memory: Memory | None) -> None:
        """Store what is needed to find work in another system again. Do it before starting it."""
        self._stored.memory = memory
        await self.save(with_memory=True)

    async def abandon(self) -> None:
        """Forget what was remembered, and have the handler's `abandon` stop that work."""
        await self.save(abandoning=True)

    async def save(self, *, with_memory: bool = False, abandoning: bool = False) -> None:
        """Store the results so far. Raises `LeaseLostError` if the request is no longer ours."""
        changed, tally, self._unsaved, self.tally = self._unsaved, self.tally, [], Tally()
        checkpoint = Checkpoint(self._claim, self._stored, changed, tally, with_memory, abandoning)
        self.paused = not await self.context.results.save(checkpoint)

    def pretend(self, kind: str, storages: Iterable[str], **detail: JsonValue) -> None:
        """In a timeline: record an effect, or fail if one of its storages does."""
        self.fail_as_rehearsed(storages)
        if rehearsal := self.context.spine.rehearsal:
            rehearsal.record(kind, request=self.request.name, **detail)

    def fail_as_rehearsed(self, storages: Iterable[str]) -> None:
        rehearsal = self.context.spine.rehearsal
        for storage in storages:
            if rehearsal and storage in rehearsal.failing_storage:
                raise UnavailableError(storage, "fails in this timeline")

    def end(self, error: Exception | None) -> None:
        """Settle whatever the handler has not, and work out when to go on."""
        by_file = bool(self.held_by)
        for unit in self._unsettled(error):
            left_waiting = error is None and isinstance(unit, File)
            self.settle(
                unit, TemporaryError("its handler left it Waiting") if left_waiting else error
            )
        if isinstance(error, HeldError):
            self.held_by |= error.uses
        if self._failures:
            self._stored.failures = with_attempt(self._stored.failures, self._failures)
        settings, now = self._settings, self.now
        if self._most_attempts:
            wait = backoff(self._most_attempts, settings.first_retry, settings.longest_retry)
            self.come_back_at(now + wait)
            self.request.overwrite(not_before=self.next_time)
        elif self.paused or (error and self._under_way):
            self.come_back_at(now)
        elif by_file:
            self.come_back_at(now + _LOOK_AGAIN)
        elif not self.held_by and not self.next_time:
            still_elsewhere = progress.units(self.operation, FileStatus.SCHEDULED)
            self.come_back_at(now + settings.longest_retry if still_elsewhere else now)

    def _unsettled(self, error: Exception | None) -> list[Unit]:
        if self._under_way:
            # A timeout is the fault of the files that were running, not of those behind them.
            return list(self._under_way.values())
        operation = self.operation
        unfinished = progress.units(operation, FileStatus.WAITING, FileStatus.SCHEDULED)
        if error is None and operation.files:
            if self.paused or self._follows_up:
                return []
            unfinished = progress.units(operation, FileStatus.WAITING)
        return [unit for unit in unfinished if id(unit) not in self._dealt_with]

    def _postpone(self, unit: Unit, reason: str) -> None:
        unit.overwrite(error=storable(reason)[:_ERROR_CHARACTERS])
        waited = self.now - (self.operation.submit_time or self.now)
        self.come_back_at(self.now + next_look(waited, self._settings))

    async def _settle_failure(self, file: File, error: Exception) -> None:
        """A storage whose ban is withheld should hold the file, so no attempt is spent there."""
        storage = self._blamed.pop(file.lfn, None)
        if storage is None and isinstance(error, StorageError):
            storage, removal = error.storage, Use(error.storage, Access.REMOVE)
            if isinstance(error, UnavailableError) and removal in self._required:
                self.tally.note_failure(removal, str(file.lfn), str(error))
        may_pass = isinstance(error, TemporaryError)
        if (
            storage
            and may_pass
            and await self.context.holds.is_withheld(storage, self.identity.group)
        ):
            progress.set_status(file, FileStatus.WAITING)
            self._postpone(file, str(error))
            self._dealt_with.add(id(file))
            self._unsaved.append(file)
            self._failures.append(failure_of(error, str(file.error), self.operation, final=False))
        else:
            self.settle(file, error)

    async def _submit_recalls(self) -> None:
        # A file that FTS has yet to read must stay pinned too.
        unfinished = (FileStatus.WAITING, FileStatus.SCHEDULED)
        waiting = {str(f.lfn): f for f in self.operation.files if f.status in unfinished}
        for lfn, error in (await self.recalls.submit(waiting)).items():
            self.settle(waiting[lfn], error)

    async def _run_file(self, work: Callable[[Self, File], Awaitable[None]], file: File) -> None:
        self._under_way[id(file)] = file
        with self.time_limit.working():
            await self._try(work, file)
        del self._under_way[id(file)]

    async def _try(self, work: Callable[[Self, File], Awaitable[None]], file: File) -> None:
        status = file.status
        self._dealt_with.discard(id(file))
        try:
            await work(self, file)
        except NOBODYS_FAULT:
            raise
        except Exception as error:
            await self._settle_failure(file, error)
        else:
            if id(file) in self._dealt_with:
                return
            if file.status is status:
                self.settle(file)
            else:
                self._unsaved.append(file)
