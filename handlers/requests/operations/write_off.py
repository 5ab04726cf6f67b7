"""The operation by which `gridwarden storage write-off` forgets replicas that are gone."""

from gridwarden.handlers.requests.core.needs import Needs
from gridwarden.handlers.requests.evacuation import store
from gridwarden.handlers.requests.files import replicas
from gridwarden.handlers.requests.files.locked_file import LockedFile
from gridwarden.handlers.requests.operations.base import DataOperation
from gridwarden.handlers.spine.errors import PermanentError
from gridwarden.schema.requests import File
from gridwarden.schema.storages import EvacuationKind, EvacuationState


class WriteOffReplica(DataOperation):
    """Unregisters the replica on the storage in `Arguments`, and never contacts that storage.

    It runs only during an operator's write-off of that storage, so no message can use it.
    """

    needs = Needs(operation=("Arguments",), file=("LFN",))

    async def run_locked(self, locked: LockedFile, file: File) -> None:
        context, storage = locked.execution.context, str(locked.execution.operation.arguments)
        async with context.spine.database.connection() as connection:
            written_off = {
                run.report.storage: run.report
                for run in await store.load_all(connection)
                if run.report.kind is EvacuationKind.WRITE_OFF
                and run.report.state is EvacuationState.RUNNING
            }
        if storage not in written_off:
            raise PermanentError(f"{storage} is not being written off")

        others = [name for name in locked.places if name not in written_off]
        if others and storage in locked.places and written_off[storage].verify:
            lack = f"{locked.lfn} stays registered on {storage}: no other copy is good"
            await replicas.first_that_serves(locked, others, locked.verify, lack)
        if not others and storage in locked.places:
            await _note_loss(locked, storage)
        await locked.confirm()
        # The write-only catalogs come last, and know a file only while their master does.
        for name, entry in reversed(list(locked.entries.items())):
            catalog = context.catalogs.open(name, locked.execution.identity)
            await catalog.unregister(locked.lfn, storage)
            if entry.replicas.keys() <= {storage}:
                await catalog.forget(locked.lfn)


async def _note_loss(locked: LockedFile, storage: str) -> None:
    execution, file = locked.execution, locked.record
    pfns = (each.pfn_on(storage) for each in locked.entries.values() if storage in each.replicas)
    pfn = next(filter(None, pfns), None)
    content = (file.size, file.checksum_type, file.checksum, file.guid)
    async with execution.context.spine.database.connection() as connection:
        await connection.execute(
            store.sql.add_lost_file, storage, file.lfn, execution.now, *content, pfn
        )
