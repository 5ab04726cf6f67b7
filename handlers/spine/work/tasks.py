"""The two ways of running stored tasks: in a transaction, or outside one under a lease."""

import asyncio
from collections.abc import Awaitable, Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Generic
from uuid import UUID

import structlog
from asyncpg import Record

from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import DatabaseUnavailableError, NotOwnerError, PermanentError
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.spine import Spine, transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.backoff import backoff
from gridwarden.handlers.spine.work.isolation import Batches, apply_isolating
from gridwarden.handlers.spine.work.leases import LEASE, LeasedWorker
from gridwarden.handlers.spine.work.topics import Payload, TaskKind
from gridwarden.handlers.spine.work.workers import Worker
from gridwarden.schema.faults import describe
from gridwarden.schema.text import storable

sql = Statements(__file__)
log = structlog.get_logger()

Settle = Callable[[Transaction], Awaitable[None]]
"""Stores the result of an effect, in the transaction that ends its task."""


@dataclass(frozen=True, slots=True)
class Task(Generic[Payload]):
    payload: Payload
    cause: CauseId | None
    due: datetime
    attempts: int
    """How often it has failed before."""


@dataclass(frozen=True)
class Retry:
    first: timedelta = timedelta(seconds=5)
    longest: timedelta = timedelta(minutes=15)
    attempts: int | None = None
    """None: never give up."""

    def next_time(self, now: datetime, failures: int) -> datetime | None:
        exhausted = self.attempts is not None and failures >= self.attempts
        return None if exhausted else now + backoff(failures, self.first, self.longest)


_FOR_EVER = Retry()


def _task(kind: TaskKind[Payload], row: Record) -> Task[Payload]:
    return Task(kind.codec.validate_json(row["payload"]), row["cause"], row["due"], row["attempts"])


async def _next_due(spine: Spine, kind: str) -> datetime | None:
    async with spine.database.connection() as connection:
        due: datetime | None = await connection.fetchval(sql.next_due, kind)
    return due


async def due_times(spine: Spine, workers: Sequence[Worker]) -> list[datetime | None]:
    """Each worker's `next_due`, from one query. That query scans the whole `tasks` table."""
    async with spine.database.connection() as connection:
        by_kind = dict(map(tuple, await connection.fetch(sql.next_due_by_kind)))
    return [by_kind.get(w.name) if w.runs_tasks else await w.next_due() for w in workers]


class TimerWorker(Worker, Generic[Payload]):
    """Hands due timers and follow-ups to `handle` in batches, exactly once.

    A task that makes `handle` raise is tried again later, alone.
    """

    runs_tasks = True

    def __init__(
        self,
        job: Job,
        kind: TaskKind[Payload],
        handle: Callable[[Transaction, Sequence[Task[Payload]]], Awaitable[None]],
        *,
        batch: int = 500,
    ) -> None:
        self.name = kind.name
        self.owner_only = job.ownership is not None
        self._job = job
        self._kind = kind
        self._handle = handle
        self._batch = batch
        self._batches = Batches(job.transaction)

    async def next_due(self) -> datetime | None:
        return await _next_due(self._job.spine, self.name)

    async def turn(self) -> bool:
        return await self._batches.transact(self._run_batch)

    async def _run_batch(self, transaction: Transaction) -> bool:
        async def handle(transaction: Transaction, rows: Sequence[Record]) -> None:
            await self._handle(transaction, [_task(self._kind, row) for row in rows])

        async def put_back(row: Record, error: Exception) -> None:
            log.error("task failed; it will be repeated", kind=self.name, exc_info=error)
            failures = row["attempts"] + 1
            due = _FOR_EVER.next_time(transaction.now, failures)
            task = (self.name, row["key"], due, row["payload"], row["cause"])
            reason = storable(describe(error))
            await transaction.connection.execute(sql.put_back, *task, failures, reason)

        rows = await transaction.connection.fetch(sql.take, self.name, transaction.now, self._batch)
        await apply_isolating(transaction, rows, handle, put_back)
        return bool(rows)


class EffectWorker(LeasedWorker[Record], Generic[Payload]):
    """Hands due tasks to `perform` outside any transaction, at least once.

    An error is retried with back-off, unless it is a `PermanentError` or the attempts are spent;
    then `give_up` is told. Error texts are logged and stored, so they must hold no secret.
    To recur, a keyed task schedules itself again when it settles, with `replace=False`.
    """

    runs_tasks = True

    def __init__(
        self,
        job: Job,
        kind: TaskKind[Payload],
        perform: Callable[[Task[Payload]], Awaitable[Settle | None]],
        *,
        outside: bool = True,
        concurrency: int = 8,
        timeout: timedelta | None = timedelta(minutes=2),
        retry: Retry = _FOR_EVER,
        give_up: Callable[[Transaction, Task[Payload], str], Awaitable[None]] | None = None,
    ) -> None:
        super().__init__(job.spine, kind.name, concurrency)
        self.outside = outside
        self.retry = retry
        self._job = job
        self._kind = kind
        self._perform = perform
        self._timeout = timeout.total_seconds() if timeout else None
        self._give_up = give_up

    async def next_due(self) -> datetime | None:
        return await _next_due(self.spine, self.name)

    async def claim(self, most: int, token: UUID) -> Sequence[Record]:
        now = self.spine.clock.now()
        async with self.spine.database.connection() as connection:
            return await connection.fetch(sql.lease, self.name, now, most, token, LEASE)

    async def renew(self, claims: Sequence[Record], duration: timedelta) -> Collection[Record]:
        leases = [(row["id"], row["lease"]) for row in claims]
        async with self.spine.database.connection() as connection:
            rows = await connection.fetch(sql.renew, *zip(*leases, strict=True), duration)
        held = set(map(tuple, rows))
        return [row for row, lease in zip(claims, leases, strict=True) if lease in held]

    async def perform(self, claim: Record) -> None:
        begin = self._job.transaction if self.owner_only else self.spine.transaction
        try:
            async with asyncio.timeout(self._timeout):
                settle = await self._perform(_task(self._kind, claim))
            await transact(begin, lambda transaction: self._succeed(transaction, claim, settle))
        except (DatabaseUnavailableError, NotOwnerError):
            raise
        except Exception as error:
            failure = error
            await transact(begin, lambda transaction: self._fail(transaction, claim, failure))

    async def _succeed(self, transaction: Transaction, row: Record, settle: Settle | None) -> None:
        revision = await transaction.connection.fetchval(sql.end_lease, row["id"], row["lease"])
        if revision == row["revision"]:
            await transaction.connection.execute(sql.delete, row["id"])
        if revision is not None and settle:
            await settle(transaction)

    async def _fail(self, transaction: Transaction, row: Record, error: Exception) -> None:
        connection = transaction.connection
        if await connection.fetchval(sql.end_lease, row["id"], row["lease"]) != row["revision"]:
            return
        reason, failures = storable(describe(error)), row["attempts"] + 1
        due = self.retry.next_time(transaction.now, failures)
        if due and not isinstance(error, PermanentError):
            log.warning("effect failed; it will be repeated", kind=self.name, error=reason)
            await connection.execute(sql.postpone, row["id"], due, failures, reason)
            return
        log.error("effect given up", kind=self.name, attempts=failures, error=reason)
        await connection.execute(sql.delete, row["id"])
        if self._give_up:
            await self._give_up(transaction, _task(self._kind, row), reason)
