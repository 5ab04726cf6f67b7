"""Starts and stops drains and write-offs."""

from collections.abc import Awaitable, Callable

from gridwarden.handlers.requests import store as request_store
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.core.evacuation import Run
from gridwarden.handlers.requests.evacuation import inventory, store
from gridwarden.handlers.requests.evacuation.feeder import FEED
from gridwarden.handlers.requests.evacuation.queries import unknown_storage
from gridwarden.handlers.requests.store import Stored
from gridwarden.handlers.spine.causes import CauseId, Operator
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.spine import transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.faults import ConflictError, InputError, NotFoundError, suggestion
from gridwarden.schema.storages import Drain, Evacuation, EvacuationKind, EvacuationState, WriteOff

Withdraw = Callable[[Transaction, Stored, CauseId], Awaitable[None]]


class EvacuationCommands:
    def __init__(self, context: RequestsContext, withdraw: Withdraw) -> None:
        self._context = context
        self._spine = context.spine
        self._withdraw = withdraw

    async def plan(self, storage: str, order: Drain | WriteOff, operator: Operator) -> Evacuation:
        """Check the order and count the files. Changes nothing."""
        holdings = await inventory.holdings_of(self._context, storage)
        is_drain = isinstance(order, Drain)
        if storage not in self._context.config.storage and (is_drain or not holdings.files):
            raise unknown_storage(storage, self._context.config)
        kind = EvacuationKind.DRAIN if is_drain else EvacuationKind.WRITE_OFF
        now = self._spine.clock.now()
        plan = Evacuation(
            storage=storage,
            kind=kind,
            state=EvacuationState.PLANNED,
            to=list(dict.fromkeys(order.to)) if isinstance(order, Drain) else [],
            verify=isinstance(order, Drain) or order.verify,
            by=operator.name,
            reason=operator.reason,
            started=now,
            holdings=holdings,
            requests=f"{kind}-{storage}-{now:%Y%m%dT%H%M%S}-",
        )
        async with self._spine.database.connection() as connection:
            await self._check_targets(connection, plan)
        return plan

    async def start(
        self, plan: Evacuation, order: Drain | WriteOff, operator: Operator
    ) -> Evacuation:
        """An evacuation of the same storage that is still running is replaced."""
        storage, report = plan.storage, plan.model_copy(update={"state": EvacuationState.RUNNING})
        action = (
            f"began to drain {storage} to {', '.join(plan.to)}"
            if plan.to
            else f"wrote off {storage}"
        )

        async def start(transaction: Transaction) -> None:
            earlier = await store.load(transaction.connection, storage, lock=True)
            cause = transaction.record_command(operator, action)
            if earlier:
                await self._cancel_requests(transaction, earlier, cause)
            run = Run(report=report, owner=order.owner, group=order.group)
            await store.save(transaction.connection, run)
            transaction.schedule(FEED, storage, cause, key=storage)

        await transact(self._spine.transaction, start)
        return report

    async def stop(self, storage: str, operator: Operator) -> Evacuation:
        """What has been moved stays moved, and the storage's bans stay in force."""

        async def stop(transaction: Transaction) -> Evacuation:
            run = await store.load(transaction.connection, storage, lock=True)
            if run is None or run.report.state is not EvacuationState.RUNNING:
                raise NotFoundError(f"{storage} is neither being drained nor written off")
            action = f"stopped the {run.report.kind} of {storage}"
            cause = transaction.record_command(operator, action)
            await self._cancel_requests(transaction, run, cause)
            run.report.state, run.report.ended = EvacuationState.STOPPED, transaction.now
            await store.save(transaction.connection, run)
            return run.report

        return await transact(self._spine.transaction, stop)

    async def _check_targets(self, connection: Connection, plan: Evacuation) -> None:
        configured = self._context.config.storage
        for target in plan.to:
            if target == plan.storage:
                raise InputError(f"to: {target} is the storage that is to be drained")
            if target not in configured:
                raise InputError(f"to: unknown storage {target!r}" + suggestion(target, configured))
            other = await store.load(connection, target)
            if other and other.report.state is EvacuationState.RUNNING:
                raise ConflictError(f"to: a {other.report.kind} of {target} is running")

    async def _cancel_requests(self, transaction: Transaction, run: Run, cause: CauseId) -> None:
        connection = transaction.connection
        for row in await connection.fetch(store.sql.requests, run.open_requests):
            stored = Stored.load(await request_store.fetch(connection, row["id"], lock=True))
            if not stored.request.status.is_final:
                await self._withdraw(transaction, stored, cause)
        run.open_requests = []
