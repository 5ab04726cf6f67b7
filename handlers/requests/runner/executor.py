"""Runs requests side by side, and the operations of each in order."""

import asyncio
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

from asyncpg import Record

from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.core import progress
from gridwarden.handlers.requests.core.fair_share import FairShare, Lane, Limits, lane_of
from gridwarden.handlers.requests.operations.handler import OperationHandler
from gridwarden.handlers.requests.operations.registry import Handlers
from gridwarden.handlers.requests.runner import queue
from gridwarden.handlers.requests.runner.execution import NOBODYS_FAULT, Execution
from gridwarden.handlers.requests.runner.holds import Use
from gridwarden.handlers.requests.runner.queue import Claim
from gridwarden.handlers.requests.runner.results import LeaseLostError, Result
from gridwarden.handlers.requests.store import EXECUTOR, Stored
from gridwarden.handlers.spine.errors import PermanentError
from gridwarden.handlers.spine.spine import transact
from gridwarden.handlers.spine.work.leases import LeasedWorker
from gridwarden.schema.config.requests import HandlerSettings
from gridwarden.schema.faults import suggestion
from gridwarden.schema.requests import FileStatus, OperationStatus, RequestStatus
from gridwarden.schema.statuses import Access


@dataclass(eq=False)
class _Taken:
    claim: Claim
    lane: Lane
    row: Record
    task: asyncio.Task[None] | None = None


class _Unconfigured(OperationHandler):
    """For a type that was known when its request was submitted."""

    async def run(self, execution: Execution) -> None:
        raise PermanentError(f"no handler is configured for {execution.operation.type}")

    rehearse = run


_UNCONFIGURED = _Unconfigured(HandlerSettings())


class Executor(LeasedWorker[_Taken]):
    outside = True

    def __init__(self, context: RequestsContext, handlers: Handlers) -> None:
        super().__init__(context.spine, EXECUTOR, context.config.requests.concurrency)
        self.handlers = handlers
        self._context = context
        self._fair_share = FairShare()

    async def next_due(self) -> datetime | None:
        ours = [kind for kind, handler in self.handlers.items() if not handler.settings.external]
        async with self.spine.database.connection() as connection:
            due: datetime | None = await connection.fetchval(queue.sql.next_due, ours)
        return due

    async def claim(self, most: int, token: UUID) -> Sequence[_Taken]:
        async with self.spine.database.connection() as connection:
            await connection.execute(queue.sql.rouse, self.spine.clock.now())
            ready = await queue.ready_lanes(connection, self._fair_share.last_lanes)
            lanes = [lane for lane in ready if not self._handler(lane.type).settings.external]
            limits = {kind: self._limits(kind) for kind in {lane.type for lane in lanes}}
            shares = self._fair_share.share(most, lanes, self._running_lanes(), limits)
            rows = await queue.lease(connection, shares, token)
        return [
            _Taken(Claim(row["id"], token), Lane(row["type"], row["lane"]), row) for row in rows
        ]

    async def renew(self, claims: Sequence[_Taken], duration: timedelta) -> Collection[_Taken]:
        wanted = [taken.claim for taken in claims]
        held = await transact(self.spine.transaction, lambda t: queue.renew(t, wanted, duration))
        return [taken for taken in claims if taken.claim in held]

    def interrupt(self, request_id: int) -> None:
        """Stop a request that runs here, without waiting for it to miss its lease."""
        for run in self._runs.values():
            if run.claim.claim.request_id == request_id and run.claim.task:
                run.claim.task.cancel()

    async def perform(self, claim: _Taken) -> None:
        claim.task = asyncio.current_task()
        stored = Stored.load(claim.row)
        request = stored.request
        request.overwrite(given_status=RequestStatus.WAITING)
        # The row's status counts: saved progress may have finished the request, but not ended it.
        scheduled = claim.row["status"] == RequestStatus.SCHEDULED
        status = RequestStatus.SCHEDULED if scheduled else RequestStatus.WAITING
        result = Result(claim.claim, stored, (status, request.error))
        with suppress(LeaseLostError):
            await self._run_operations(claim, result)
            progress.number(request, self.spine.clock.now())
            await self._context.results.store(result)

    async def _run_operations(self, taken: _Taken, result: Result) -> None:
        stored, request = result.stored, result.stored.request
        operations, files = list(request), sum(map(len, request))
        execution: Execution | None = None
        for operation in (each for each in operations if each.progress is not OperationStatus.DONE):
            if execution:
                if not self._change_lane(taken, lane_of(request, operation, files)):
                    return
                # The operation before is saved, and a cancellation noticed, before this starts.
                await execution.save()
                result.tally = None
                if execution.paused:
                    return
            if operation.progress is OperationStatus.FAILED:
                return
            handler = self._handler(str(operation.type))
            execution = Execution(self._context, taken.claim, stored, operation, handler.settings)
            execution.end(await self._attempt(handler, execution))
            operation.overwrite(last_update=execution.now)
            result.tally = execution.tally
            if operation.progress is not OperationStatus.DONE:
                stored.due, result.held_by = execution.next_time, execution.held_by
                return
            stored.due = execution.now
            if stored.memory is not None:
                await execution.remember(None)
            if len(request) != len(operations):
                return

    async def _attempt(self, handler: OperationHandler, execution: Execution) -> Exception | None:
        operation = execution.operation
        if operation.error and operation.files:
            # It sums up the errors of its files, and must not outlast them.
            operation.overwrite(error=None)
        if execution.memory is None:
            # Scheduled in the system that the request came from, which will never tell us.
            for unit in progress.units(operation, FileStatus.SCHEDULED):
                progress.set_status(unit, FileStatus.WAITING)
        try:
            await self._check_storages(handler, execution)
            if execution.memory is None:
                await execution.require(handler.uses(operation))
            async with execution.time_limit.running():
                await (handler.rehearse if self.spine.rehearsal else handler.run)(execution)
        except NOBODYS_FAULT:
            raise
        except Exception as error:
            return error
        return None

    async def _check_storages(self, handler: OperationHandler, execution: Execution) -> None:
        known = self._context.config.storage
        for name in handler.storages(execution.operation):
            if name not in known:
                # A storage that is kept without its section holds the request instead.
                await execution.require([Use(name, Access.CHECK)])
                raise PermanentError(f"unknown storage {name!r}" + suggestion(name, known))

    def _change_lane(self, taken: _Taken, lane: Lane) -> bool:
        """Let a request go straight on to its next operation, if there is room for it."""
        if self._handler(lane.type).settings.external:
            return False
        running = Counter(self._running_lanes())
        running[taken.lane] -= 1
        of_type = sum(count for other, count in running.items() if other.type == lane.type)
        if not self._limits(lane.type).has_room(lane, of_type, running[lane]):
            return False
        taken.lane = lane
        return True

    def _running_lanes(self) -> list[Lane]:
        return [run.claim.lane for run in self._runs.values()]

    def _handler(self, kind: str) -> OperationHandler:
        return self.handlers.get(kind, _UNCONFIGURED)

    def _limits(self, kind: str) -> Limits:
        handler = self._handler(kind)
        # Whatever is configured, half of the places are left for the other types.
        in_all = min(handler.settings.concurrency, max(1, self.concurrency // 2))
        return Limits(in_all, handler.side_by_side)
