"""Operations that take a file off a storage."""

from collections.abc import Iterable

from gridwarden.handlers.requests.core.needs import Needs
from gridwarden.handlers.requests.files import replicas
from gridwarden.handlers.requests.files.locked_file import LockedFile
from gridwarden.handlers.requests.operations.base import DataOperation
from gridwarden.handlers.requests.runner.holds import HeldError, Use
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.requests import File, Operation
from gridwarden.schema.statuses import Access


class _RemovalFromTargets(DataOperation):
    needs = Needs(operation=("TargetSE",), file=("LFN",))

    def storages(self, operation: Operation) -> Iterable[str]:
        return operation.target_se

    def uses(self, operation: Operation) -> Iterable[Use]:
        return [Use(target, Access.REMOVE) for target in operation.target_se]


class RemoveReplica(_RemovalFromTargets):
    """Bytes that are not registered are left alone: they may be about to be."""

    async def run_locked(self, locked: LockedFile, file: File) -> None:
        targets = locked.execution.operation.target_se
        await replicas.remove_replicas(locked, targets)
        if not locked.among_places(targets):
            _tell_if_unknown(locked, file)


class PhysicalRemoval(_RemovalFromTargets):
    async def run_locked(self, locked: LockedFile, file: File) -> None:
        execution = locked.execution
        targets = execution.operation.target_se
        await execution.require(self.uses(execution.operation))
        locked.refuse_half_removed(targets)
        present = [target for target in targets if await locked.exists(target)]
        await replicas.remove_copies(locked, present, unregister=False)


class RemoveFile(DataOperation):
    needs = Needs(file=("LFN",))

    def storages(self, operation: Operation) -> Iterable[str]:
        """DIRAC's commands and agents write "All", or anything else, into `TargetSE`."""
        return ()

    async def run_locked(self, locked: LockedFile, file: File) -> None:
        errors = list(locked.half_removed.values())
        for storage in locked.places:
            try:
                await locked.require(storage, Access.REMOVE)
                await locked.remove(storage, (), unregister=True)
            except (HeldError, PermanentError, TemporaryError) as error:
                errors.append(error)
        if errors:
            raise replicas.most_hopeful(errors)
        # The write-only catalogs first: once their master has forgotten, no retry reaches them.
        for name, catalog in reversed(locked.execution.catalogs.chosen.items()):
            # A managing catalog has no entry once the replicas are gone, and may have more to do.
            if name in locked.entries or name in locked.execution.catalogs.managing:
                await catalog.forget(locked.lfn)
        _tell_if_unknown(locked, file)


def _tell_if_unknown(locked: LockedFile, file: File) -> None:
    """The file is Done, but its owner may have meant another LFN, or another catalog."""
    if locked.entries:
        return
    execution = locked.execution
    catalogs = " or ".join(execution.catalogs.chosen)
    execution.settle(file)
    file.overwrite(error=f"nothing was removed: {file.lfn} is not registered in {catalogs}")
    execution.log.warning("nothing to remove: not registered", lfn=file.lfn, catalog=catalogs)
