"""Lends requests to agents that cannot renew a lease, such as DIRAC's executing agent."""

from collections.abc import Awaitable, Callable
from datetime import timedelta
from uuid import UUID

from gridwarden.handlers.requests import store
from gridwarden.handlers.requests.runner import queue
from gridwarden.handlers.requests.runner.executor import Executor
from gridwarden.handlers.requests.store import Stored
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.pause import is_paused
from gridwarden.handlers.spine.spine import Spine, transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.backoff import backoff
from gridwarden.schema.faults import ConflictError
from gridwarden.schema.requests import FileStatus, Request, RequestStatus

sql = Statements(__file__)

Update = Callable[[int, Request, Operator, UUID | None], Awaitable[object]]


class Lending:
    def __init__(self, spine: Spine, executor: Executor, update: Update) -> None:
        self._spine = spine
        self._executor = executor
        self._update = update

    async def lend(self, request_id: int, lease: UUID, length: timedelta) -> Request:
        """One request, whether or not it is due. A finished one is only shown."""

        async def lend(transaction: Transaction) -> Request:
            row = await store.fetch(transaction.connection, request_id, lock=True)
            stored = Stored.load(row)
            if row["lease"] or (stored.memory and not stored.request.status.is_final):
                raise ConflictError(f"request {request_id} is being executed already")
            if not stored.request.status.is_final:
                loan = [request_id], lease, length, transaction.now
                await transaction.connection.execute(sql.lend, *loan)
            return stored.request

        return await transact(self._spine.transaction, lend)

    async def lend_external(self, most: int, lease: UUID, length: timedelta) -> list[Request]:
        """Due requests whose current operation is of an `external` type. None during a pause."""

        async def lend(transaction: Transaction) -> list[Request]:
            requests = await self._due_external(transaction, most)
            ids = [request.request_id for request in requests]
            await transaction.connection.execute(sql.lend, ids, lease, length, transaction.now)
            return requests

        return await transact(self._spine.transaction, lend)

    async def peek_external(self, most: int) -> list[Request]:
        """What `lend_external` would give."""
        return await transact(self._spine.transaction, lambda tx: self._due_external(tx, most))

    async def put_back(
        self, request_id: int, request: Request, operator: Operator, lease: UUID
    ) -> None:
        """Replace a request that is lent under `lease`, or that nobody is executing."""
        async with self._spine.database.connection() as connection:
            is_lent = await connection.fetchval(sql.is_lent, request_id, lease)
        if is_lent:
            self._delay_next_attempt(request)
        await self._update(request_id, request, operator, lease if is_lent else None)

    async def _due_external(self, transaction: Transaction, most: int) -> list[Request]:
        handlers, connection = self._executor.handlers, transaction.connection
        if await is_paused(connection):
            return []
        types = [kind for kind, handler in handlers.items() if handler.settings.external]
        await connection.execute(queue.sql.rouse, transaction.now)
        ids = [row["id"] for row in await connection.fetch(sql.lock_due, types, most)]
        return [Stored.load(await store.fetch(connection, each)).request for each in ids]

    def _delay_next_attempt(self, request: Request) -> None:
        """An agent takes again at once whatever is due, so a failing request would spin."""
        operation = request.current
        if operation is None or request.status is not RequestStatus.WAITING:
            return
        handler = self._executor.handlers.get(str(operation.type))
        waiting = [file.attempt for file in operation if file.status is FileStatus.WAITING]
        attempt = max(waiting, default=0) or bool(operation.error or request.error)
        if handler and handler.settings.external and attempt:
            wait = backoff(attempt, handler.settings.first_retry, handler.settings.longest_retry)
            due = self._spine.clock.now() + wait
            request.overwrite(not_before=max(due, request.not_before or due))
