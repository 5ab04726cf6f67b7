"""The rules for adding and removing a locked file's replicas."""

from collections.abc import Awaitable, Callable, Collection, Sequence

from gridwarden.handlers.connectors.catalog import Entry
from gridwarden.handlers.connectors.storage.errors import StorageError
from gridwarden.handlers.requests.failures import NoGoodReplicaError, NotRegisteredError
from gridwarden.handlers.requests.files.locked_file import LockedFile, RehearsedFile
from gridwarden.handlers.requests.files.records import agreed
from gridwarden.handlers.requests.runner.holds import HeldError, Use
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.statuses import Access


async def replicate(file: LockedFile, targets: Sequence[str]) -> None:
    """Leave a verified, registered copy on every target. One that fails holds up no other."""
    errors: list[Exception] = []
    for target in targets:
        try:
            await file.execution.require([Use(target, Access.WRITE)])
            await _replicate_to(file, target)
        except (HeldError, PermanentError, TemporaryError) as error:
            errors.append(error)
    if errors:
        raise most_hopeful(errors)


async def _replicate_to(file: LockedFile, target: str) -> None:
    if not file.entries and isinstance(file, RehearsedFile):
        if named := file.execution.operation.source_se:
            await first_that_serves(file, named, lambda source: file.copy(source, target), "")
        else:
            await file.copy(None, target)
        return
    # A registration is only somebody's word, and the bytes may be there without one.
    if target not in file.places or await defect_at_target(file, target):
        await from_best_source(file, target, lambda source: file.copy(source, target))
    await file.register(target)


async def defect_at_target(file: LockedFile, target: str) -> StorageError | None:
    with file.blaming(None, target):
        return await file.defect(target)


async def from_best_source(
    file: LockedFile, target: str, use: Callable[[str], Awaitable[None]]
) -> str:
    """Try the replicas that may serve as the source, those at the target's site first."""
    if not file.entries:
        raise NotRegisteredError(f"{file.lfn} is not registered")
    execution = file.execution
    named, storages = execution.operation.source_se, execution.context.config.storage
    sources = [name for name in named or file.places if name in file.places and name != target]
    site = storages[target].site
    sources.sort(key=lambda name: not (site and name in storages and storages[name].site == site))
    where = f" on {', '.join(named)}" if named else ""
    return await first_that_serves(file, sources, use, f"{file.lfn} has no good replica{where}")


async def first_that_serves(
    file: LockedFile, storages: Sequence[str], use: Callable[[str], Awaitable[None]], lack: str
) -> str:
    """`lack` begins the error if it is certain that none ever will."""
    errors: list[Exception] = []
    for storage in storages:
        try:
            await file.execution.require([Use(storage, Access.READ)])
            await use(storage)
        except HeldError as error:
            errors.append(error)
        except StorageError as error:
            if error.storage != storage:
                raise
            errors.append(error)
        else:
            return storage
    if all(isinstance(error, PermanentError) for error in errors):
        raise NoGoodReplicaError("; ".join([lack, *map(str, errors)])) from next(iter(errors), None)
    raise most_hopeful(errors)


def most_hopeful(errors: Sequence[Exception]) -> Exception:
    """A file fails for good only when neither trying again nor waiting can help."""
    for error in errors:
        if not isinstance(error, PermanentError | HeldError):
            return error
    uses = [use for error in errors if isinstance(error, HeldError) for use in error.uses]
    return HeldError(uses) if uses else errors[0]


async def remove_replicas(file: LockedFile, storages: Sequence[str]) -> None:
    for storage in storages:
        # Half removed, a replica is no longer registered, and yet not gone.
        if error := file.half_removed.get(storage):
            raise error
    await remove_copies(file, file.among_places(storages), unregister=True)


async def remove_copies(file: LockedFile, storages: Collection[str], *, unregister: bool) -> None:
    """Remove the file from `storages`, but only if a good registered copy remains elsewhere."""
    if not storages:
        return
    execution = file.execution
    await execution.require(Use(storage, Access.REMOVE) for storage in storages)
    catalogs = execution.context.catalogs
    entries = [entry for entry in file.entries.values() if entry.replicas]
    # What the operation's own catalogs do not know may be all that another one has.
    others = [catalogs.built_in] if entries else catalogs.configured().values()
    for catalog in others:
        entries += (await catalog.look_up([file.lfn])).values()
    remaining: list[str] = []
    for entry in entries:
        if entry.replicas and not set(remaining) & set(entry.replicas):
            remaining.append(await _remaining_copy(file, entry, storages))
    for storage in storages:
        await file.remove(storage, remaining, unregister=unregister)


async def _remaining_copy(file: LockedFile, entry: Entry, going: Collection[str]) -> str:
    file.record = agreed(file.record, entry.file)
    if file.record.checksum is None and not isinstance(file, RehearsedFile):
        raise PermanentError(f"{file.lfn} is kept: without a checksum no other copy can be trusted")
    others = [name for name in entry.replicas if name not in going]
    lack = f"{file.lfn} is kept: no good copy would remain, and only RemoveFile takes the last one"
    return await first_that_serves(file, others, file.verify_remaining, lack)
