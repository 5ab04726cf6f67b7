"""Keeps an evacuation supplied with requests, a bounded number at a time.

Each step stores the new requests and the position in the listing in one transaction, so a restart
neither skips a file nor asks for one twice.
"""

from collections.abc import Sequence
from datetime import timedelta

from gridwarden.handlers.requests import store as request_store
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.core.evacuation import FILES_A_REQUEST, Run, requests_for
from gridwarden.handlers.requests.evacuation import inventory, store
from gridwarden.handlers.requests.runner.holds import Demand, Use
from gridwarden.handlers.requests.store import Stored
from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.tasks import Settle, Task
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.schema.requests import FileStatus, Request
from gridwarden.schema.statuses import Access
from gridwarden.schema.storages import EvacuationState

FEED = TaskKind("requests.evacuate", str)

_MOST_OPEN_REQUESTS = 64
_STEP = timedelta(seconds=1)
_STEP_WHILE_HELD_UP = timedelta(seconds=5)


class Feeder:
    def __init__(self, context: RequestsContext) -> None:
        self._context = context

    async def step(self, task: Task[str]) -> Settle | None:
        async with self._context.spine.database.connection() as connection:
            before = await store.load(connection, task.payload)
            if before is None or before.report.state is not EvacuationState.RUNNING:
                return None
            rows = await connection.fetch(store.sql.requests, before.open_requests)
        run = before.model_copy(deep=True)
        _take_stock(run, [Stored.load(row) for row in rows])
        try:
            requests = await self._next_requests(run)
        except (PermanentError, TemporaryError) as error:
            requests, run.report.obstacle = [], f"a catalog does not list the storage: {error}"

        async def settle(transaction: Transaction) -> None:
            # An operator may have stopped it, or started another, during the listing.
            if await store.load(transaction.connection, task.payload, lock=True) == before:
                await _store_step(transaction, run, requests, task.cause)

        return settle

    async def _next_requests(self, run: Run) -> list[Request]:
        if (room := _MOST_OPEN_REQUESTS - len(run.open_requests)) <= 0:
            return []
        context, report = self._context, run.report
        files = await inventory.next_files(
            context, report.storage, run.after, room * FILES_A_REQUEST
        )
        if files:
            writes = {Use(target, Access.WRITE) for target in report.to}
            closed = await self._context.holds.unusable(Demand(writes, run.group))
            open_targets = [use.storage for use in writes if use not in closed]
            return requests_for(run, files, open_targets, context.config.requests.catalogs)
        if not run.open_requests:
            _end_pass(run, (await inventory.holdings_of(context, report.storage)).files)
        return []


def _take_stock(run: Run, requests: Sequence[Stored]) -> None:
    """Count the files of the requests that have ended, and keep the others open."""
    report = run.report
    run.open_requests = [each.id for each in requests if not each.request.status.is_final]
    errors = [each.request.error for each in requests if each.request.error]
    report.obstacle = errors[0] if errors else report.obstacle if report.failed else None
    for request in (each.request for each in requests if each.request.status.is_final):
        done = sum(file.status is FileStatus.DONE for file in request[0].files)
        report.done += done
        report.failed += len(request[0].files) - done


def _end_pass(run: Run, files_left: int) -> None:
    report = run.report
    if files_left > report.failed and not run.is_second_pass:
        # Transfers that were under way when the storage was closed have landed behind the listing.
        run.after, run.is_second_pass, report.failed = "", True, 0
    elif files_left:
        report.state, report.failed = EvacuationState.INCOMPLETE, files_left
    else:
        report.state, report.failed, report.obstacle = EvacuationState.DONE, 0, None


async def _store_step(
    transaction: Transaction, run: Run, requests: Sequence[Request], cause: CauseId | None
) -> None:
    report = run.report
    ids = await request_store.insert(transaction, [(request, cause) for request in requests])
    # A copy, because the transaction may be repeated.
    run = run.model_copy(update={"open_requests": [*run.open_requests, *ids]})
    if report.state is EvacuationState.RUNNING:
        due = transaction.now + (_STEP_WHILE_HELD_UP if report.obstacle else _STEP)
        transaction.schedule(FEED, report.storage, cause, due=due, key=report.storage)
    else:
        report.ended = transaction.now
    await store.save(transaction.connection, run)
