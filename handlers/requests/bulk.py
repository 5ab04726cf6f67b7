"""Retries or cancels every request that matches a filter.

The work is done in SQL, a short transaction at a time, and no request's document is parsed. One
audit entry covers the whole command; each request still gets its own cause and event.
"""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial

from asyncpg import Record

from gridwarden.handlers.requests import store
from gridwarden.handlers.requests.filters import condition_of
from gridwarden.handlers.requests.runner.abandoned import abandon
from gridwarden.handlers.requests.store import Stored
from gridwarden.handlers.spine.causes import CauseId, Operator
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.spine import Spine, transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.request_reports import BulkOutcome
from gridwarden.schema.request_views import RequestFilter
from gridwarden.schema.requests import RequestStatus

sql = Statements(__file__)

_AT_ONCE = 2000

Change = Callable[[Transaction, Sequence[Record], CauseId], Awaitable[None]]


class Bulk:
    def __init__(self, spine: Spine, interrupt: Callable[[int], None]) -> None:
        self._spine = spine
        self._interrupt = interrupt

    async def retry(self, wanted: RequestFilter, operator: Operator, dry_run: bool) -> BulkOutcome:
        eligible = "status IN ('Failed', 'Waiting')"
        outcome = await self._apply("retried", eligible, _retry, wanted, operator, dry_run)
        self._spine.wake(store.EXECUTOR)
        return outcome

    async def cancel(self, wanted: RequestFilter, operator: Operator, dry_run: bool) -> BulkOutcome:
        eligible = "stage <> 'finished'"
        return await self._apply("cancelled", eligible, self._cancel, wanted, operator, dry_run)

    async def _apply(
        self,
        verb: str,
        eligible: str,
        change: Change,
        wanted: RequestFilter,
        operator: Operator,
        dry_run: bool,
    ) -> BulkOutcome:
        conditions, values = condition_of(wanted)
        parts = {"conditions": conditions, "eligible": eligible}
        async with self._spine.database.connection() as connection:
            [(matched, ids)] = await connection.fetch(sql.survey.format(**parts), *values)
        outcome = BulkOutcome(matched=matched, eligible=len(ids), changed=0)
        if dry_run or not ids:
            return outcome

        action = f"{verb} {len(ids):,} request{'s' * (len(ids) > 1)} with {_spell(wanted)}"
        async with self._spine.transaction() as transaction:
            command = transaction.record_command(operator, action)
        # The filter is applied again under the lock: a request may have moved on since the count.
        lock = sql.lock.format(
            **parts, ids=f"${len(values) + 1}", events=self._spine.publishes_events
        )

        async def change_some(some: Sequence[int], transaction: Transaction) -> int:
            rows = await transaction.connection.fetch(lock, *values, some)
            await change(transaction, rows, command)
            return len(rows)

        for start in range(0, len(ids), _AT_ONCE):
            work = partial(change_some, ids[start : start + _AT_ONCE])
            outcome.changed += await transact(self._spine.transaction, work)
        return outcome

    async def _cancel(
        self, transaction: Transaction, rows: Sequence[Record], command: CauseId
    ) -> None:
        connection = transaction.connection
        for row in rows:
            cause = store.record(transaction, row["id"], row["name"], "is Canceled", command)
            transaction.publish("request.finished", row["name"], _cancellation(row), cause)
            if row["works_elsewhere"]:
                stored = Stored.load(await store.fetch(connection, row["id"]))
                abandon(transaction, stored)
                await store.update(transaction, [stored])
            if row["stage"] == "leased":
                transaction.on_commit(partial(self._interrupt, row["id"]))
        await connection.execute(sql.cancel, [row["id"] for row in rows], transaction.now)


async def _retry(transaction: Transaction, rows: Sequence[Record], command: CauseId) -> None:
    ids = [row["id"] for row in rows]
    causes = [store.record(transaction, r["id"], r["name"], "is retried", command) for r in rows]
    await transaction.connection.execute(sql.retry, ids, causes, transaction.now)


def _cancellation(row: Record) -> dict[str, object]:
    return {
        "RequestID": row["id"],
        "RequestName": row["name"],
        "Owner": row["owner"],
        "OwnerGroup": row["owner_group"],
        "SourceComponent": row["source_component"],
        "JobID": row["job_id"],
        "Status": RequestStatus.CANCELED,
        "Error": row["error"],
    }


def _spell(wanted: RequestFilter) -> str:
    given = wanted.model_dump(mode="json", exclude_none=True)
    return ", ".join(f"{key}={value}" for key, value in given.items())
