"""Tests a storage for the Probe policy."""

import asyncio

from gridwarden.handlers.connectors.storage import Storages, probe_reading, probe_writing
from gridwarden.handlers.connectors.storage.errors import (
    DeniedError,
    StorageError,
    StorageFullError,
)
from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.tasks import Settle, Task
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.recorder import lazily
from gridwarden.handlers.status.tasks import RowAddress
from gridwarden.schema.measurements import PROBE
from gridwarden.schema.statuses import Access, Status
from gridwarden.schema.text import storable

_PROBE_SECONDS = 90


class Prober:
    def __init__(self, context: StatusContext, storages: Storages) -> None:
        self._context = context
        self._storages = storages

    async def perform(self, task: Task[RowAddress]) -> Settle | None:
        address = task.payload
        if address.name not in self._context.config.storage:
            return None
        error = await self._fault(address)
        outcome = {"Passed": False, "Error": storable(error)} if error else {"Passed": True}

        async def settle(transaction: Transaction) -> None:
            async with self._context.enforcer(transaction) as enforcer:
                await enforcer.open([address.name])
                if (row := enforcer.find(address)) is None:
                    return
                # The clock of the daemon that began the Probing may be a little ahead.
                row.measure(PROBE, outcome, max(enforcer.now, row.date_effective).timestamp())
                summary = f"a probe of {row.title} {'failed' if error else 'passed'}"
                prompt = row.cause if row.status is Status.PROBING else None
                await enforcer.decide(row, lazily(transaction, CauseKind.SOURCE, summary, prompt))

        return settle

    async def _fault(self, address: RowAddress) -> str | None:
        if rehearsal := self._context.spine.rehearsal:
            rehearsal.record("probe", storage=address.name, statusType=address.status_type)
            return "the storage is failing" if address.name in rehearsal.failing_storage else None
        try:
            async with asyncio.timeout(_PROBE_SECONDS):
                await self._probe(address)
        except TimeoutError:
            return f"no answer within {_PROBE_SECONDS} s"
        except StorageError as error:
            return str(error)
        return None

    async def _probe(self, address: RowAddress) -> None:
        storage = self._storages.open(address.name)
        try:
            await probe_writing(storage)
        except (StorageFullError, DeniedError) as error:
            # A full or read-only storage can still be read, and a full one must be emptied.
            spared = {Access.READ, Access.CHECK}
            spared |= {Access.REMOVE} if isinstance(error, StorageFullError) else set()
            if address.status_type not in spared:
                raise
            await probe_reading(storage)
