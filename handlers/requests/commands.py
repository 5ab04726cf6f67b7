"""What operators, and executors outside the daemon, can do with a request."""

from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar
from uuid import UUID, uuid4

from gridwarden.handlers.requests import imports, store
from gridwarden.handlers.requests.bulk import Bulk
from gridwarden.handlers.requests.core import progress
from gridwarden.handlers.requests.lending import Lending
from gridwarden.handlers.requests.runner import queue
from gridwarden.handlers.requests.runner.abandoned import abandon
from gridwarden.handlers.requests.runner.executor import Executor
from gridwarden.handlers.requests.runner.queue import Claim
from gridwarden.handlers.requests.store import Stored
from gridwarden.handlers.spine.causes import CauseId, Operator
from gridwarden.handlers.spine.spine import Spine, transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.batcher import Batcher
from gridwarden.handlers.spine.work.leases import LEASE
from gridwarden.schema.faults import ConflictError, NotFoundError
from gridwarden.schema.imports import ImportedRequests, ImportOutcome
from gridwarden.schema.request_views import Assignment, Lease, Selection
from gridwarden.schema.requests import Request, RequestStatus

Result = TypeVar("Result")


class Commands:
    def __init__(self, spine: Spine, executor: Executor) -> None:
        self._spine = spine
        self._executor = executor
        self.bulk = Bulk(spine, executor.interrupt)
        self.lending = Lending(spine, executor, self.update)
        self._submissions = Batcher(self._store_submitted)

    async def get(self, request_id: int) -> Request:
        return await store.read_request(self._spine.database, request_id)

    async def create(self, request: Request, operator: Operator) -> Request:
        return await self.get(await self.submit(request, operator))

    async def submit(self, request: Request, operator: Operator) -> int:
        """Store a request and return its identifier. Those that come together share a commit."""
        self._executor.handlers.validate(request)
        return await self._submissions.ask((request, operator))

    async def _store_submitted(self, submitted: Sequence[tuple[Request, Operator]]) -> list[int]:
        async def insert(transaction: Transaction) -> list[int]:
            caused = [
                (request, transaction.record_command(operator, f"submitted request {request.name}"))
                for request, operator in submitted
            ]
            return await store.insert(transaction, caused)

        return await self._run(insert)

    async def adopt(self, imported: ImportedRequests, operator: Operator) -> ImportOutcome:
        return await self._run(
            lambda transaction: imports.adopt(transaction, self._executor, imported, operator)
        )

    async def cancel(self, request_id: int, operator: Operator) -> Request:
        async def cancel(transaction: Transaction) -> None:
            stored = await lock(transaction, request_id)
            status = stored.request.status
            if status is RequestStatus.CANCELED:
                return
            if status.is_final:
                raise ConflictError(f"request {request_id} is {status} already")
            cause = transaction.record_command(operator, f"cancelled request {request_id}")
            await self.withdraw(transaction, stored, cause)

        await self._run(cancel)
        return await self.get(request_id)

    async def withdraw(
        self, transaction: Transaction, stored: Stored, cause: CauseId | None
    ) -> None:
        """Cancel a locked, unfinished request. Its lease ends, so no late result is stored."""
        stored.request.overwrite(given_status=RequestStatus.CANCELED)
        stored.record(transaction, "is Canceled", cause)
        abandon(transaction, stored)
        await store.update(transaction, [stored])
        transaction.on_commit(lambda: self._executor.interrupt(stored.id))

    async def retry(self, request_id: int, operator: Operator) -> Request:
        async def retry(transaction: Transaction) -> None:
            stored = await lock(transaction, request_id)
            status = stored.request.status
            if status not in (RequestStatus.FAILED, RequestStatus.WAITING):
                raise ConflictError(
                    f"request {request_id} is {status}; only a Failed or Waiting one is retried"
                )
            progress.reset(stored.request, transaction.now)
            command = transaction.record_command(operator, f"retried request {request_id}")
            await _restart(transaction, stored, "is retried", command)

        await self._run(retry)
        return await self.get(request_id)

    async def update(
        self, request_id: int, request: Request, operator: Operator, lease: UUID | None = None
    ) -> Request:
        """Replace a request that nobody has taken, or give back one taken under `lease`."""

        async def update(transaction: Transaction) -> None:
            row = await store.fetch(transaction.connection, request_id, lock=True)
            stored, status = Stored.load(row), RequestStatus(row["status"])
            if lease and row["lease"] != lease:
                raise _lease_ended(request_id)
            if not lease and status not in (RequestStatus.WAITING, RequestStatus.FAILED):
                raise ConflictError(f"request {request_id} is {status}, and cannot be changed")
            abandon(transaction, stored)
            submitted = stored.request.submit_time
            progress.admit(request, request_id, transaction.now)
            request.overwrite(submit_time=submitted)
            stored.request = request
            verb = "gave back" if lease else "changed"
            command = transaction.record_command(operator, f"{verb} request {request_id}")
            await _restart(transaction, stored, f"is {request.status}", command)

        self._executor.handlers.validate(request)
        await self._run(update)
        return await self.get(request_id)

    async def delete(self, request_id: int, operator: Operator) -> None:
        async def delete(transaction: Transaction) -> None:
            stored = await lock(transaction, request_id)
            cause = transaction.record_command(operator, f"deleted request {request_id}")
            if not stored.request.status.is_final:
                await self.withdraw(transaction, stored, cause)
            store.record(transaction, request_id, str(stored.request.name), "is deleted", cause)
            await transaction.connection.execute(store.sql.delete, request_id)

        await self._run(delete)

    async def peek(self, wanted: Selection) -> Request:
        """The request that `take` would give."""
        return await self.get(await self._run(lambda transaction: _oldest(transaction, wanted)))

    async def take(self, wanted: Selection) -> Assignment:
        async def take(transaction: Transaction) -> Assignment:
            request_id, lease = await _oldest(transaction, wanted), uuid4()
            await transaction.connection.execute(queue.sql.assign, request_id, lease, LEASE)
            request = Stored.load(await store.fetch(transaction.connection, request_id)).request
            return Assignment(lease=lease, seconds=LEASE.total_seconds(), request=request)

        return await self._run(take)

    async def renew(self, request_id: int, lease: UUID) -> Lease:
        claims = [Claim(request_id, lease)]
        if not await self._run(lambda transaction: queue.renew(transaction, claims, LEASE)):
            raise _lease_ended(request_id)
        return Lease(lease=lease, seconds=LEASE.total_seconds())

    async def _run(self, work: Callable[[Transaction], Awaitable[Result]]) -> Result:
        return await transact(self._spine.transaction, work)


async def lock(transaction: Transaction, request_id: int) -> Stored:
    return Stored.load(await store.fetch(transaction.connection, request_id, lock=True))


async def _restart(transaction: Transaction, stored: Stored, change: str, command: CauseId) -> None:
    not_before = stored.request.not_before or transaction.now
    stored.due = max(not_before, transaction.now)
    cause = stored.record(transaction, change, command)
    await store.update(transaction, [stored])
    await transaction.connection.execute(store.sql.mark_resumed, stored.id, cause)


async def _oldest(transaction: Transaction, wanted: Selection) -> int:
    request_id = await queue.lock_oldest(transaction, wanted)
    if request_id is None:
        raise NotFoundError("no such request is ready to be executed")
    return request_id


def _lease_ended(request_id: int) -> ConflictError:
    return ConflictError(f"the lease on request {request_id} has run out, or it was cancelled")
