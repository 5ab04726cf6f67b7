"""The rules for adding and removing a locked file's replicas."""

from collections.abc import Awaitable, Callable, Collection, Sequence

from gridwarden.handlers.connectors.catalog import Entry
from gridwarden.handlers.connectors.storage.errors import StorageError
from gridwarden.handlers.requests.failures import NoGoodReplicaError, NotRegisteredError
from gridwarden.handlers.requests.files.locked_file import LockedFile
from gridwarden.handlers.requests.files.records import agreed
from gridwarden.handlers.requests.runner.holds import HeldError, Use
from gridwarden.handlers.requests.runner.postponement import PostponedError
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
    if await file.copy_unregistered(target):
        return
    await file.require_of_catalog(target, Access.WRITE)
    # Asked first: a deletion could arrive, and cease to be pending, after the copy is verified.
    pending = await file.pending_deletion(target)
    # A registration is only somebody's word, and the bytes may be there without one.
    if target not in file.places or await defect_at_target(file, target):
        await from_best_source(file, target, lambda source: file.copy(source, target))
    if pending:
        raise pending
    await file.register(target)
    await file.remove_strays(target)


async def defect_at_target(file: LockedFile, target: str) -> StorageError | None:
    with file.blaming(None, target):
        return await file.defect(target, at_destination=True)


async def from_best_source(
    file: LockedFile, target: str, use: Callable[[str], Awaitable[None]]
) -> str:
    """Try the replicas that may be the source: disk before tape, and the target's site first."""
    if not file.entries:
        raise NotRegisteredError(f"{file.lfn} is not registered")
    execution = file.execution
    named, storages = named_sources(file), execution.context.config.storage
    sources = [name for name in named or file.reliable if name in file.reliable and name != target]
    site = storages[target].site
    sources.sort(key=lambda name: not (site and name in storages and storages[name].site == site))
    sources.sort(key=lambda name: name in storages and storages[name].tape)
    if await file.is_misplaced(target):
        sources.insert(0, target)
    where = f" on {', '.join(named)}" if named else ""
    return await first_that_serves(file, sources, use, f"{file.lfn} has no good replica{where}")


def named_sources(file: LockedFile) -> list[str]:
    """`SourceSE`, less the storages that the request itself has cleared since.

    A job that wants a file in two places names its failover storage as the source of both copies,
    and removes the file there after the first.
    """
    operation = file.execution.operation
    earlier = file.execution.request.operations[: operation.order] if operation.source_se else ()
    cleared = {name for each in earlier if each.type == "RemoveReplica" for name in each.target_se}
    return [name for name in operation.source_se if name not in cleared or name in file.reliable]


async def first_that_serves(
    file: LockedFile, storages: Sequence[str], use: Callable[[str], Awaitable[None]], lack: str
) -> str:
    """The first storage on which `use` succeeds. If none ever will, `lack` begins the error."""
    errors: list[Exception] = []
    for storage in storages:
        try:
            await file.require(storage, Access.READ)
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
    # Waiting for one storage that will serve spends no attempt on another that fails meanwhile.
    if any(isinstance(error, PostponedError) for error in errors):
        errors = [error for error in errors if isinstance(error, HeldError)]
    raise most_hopeful(errors)


def most_hopeful(errors: Sequence[Exception]) -> Exception:
    """A file fails for good only when neither trying again nor waiting can help."""
    for error in errors:
        if not isinstance(error, PermanentError | HeldError):
            return error
    uses = [use for error in errors if isinstance(error, HeldError) for use in error.uses]
    if reasons := [error.reason for error in errors if isinstance(error, PostponedError)]:
        return PostponedError("; ".join(dict.fromkeys(reasons)), uses)
    return HeldError(uses) if uses else errors[0]


async def remove_replicas(file: LockedFile, storages: Sequence[str]) -> None:
    file.refuse_half_removed(storages)
    await remove_copies(file, file.among_places(storages), unregister=True)


async def remove_copies(file: LockedFile, storages: Collection[str], *, unregister: bool) -> None:
    """Remove the file from `storages`, but only if a good registered copy remains elsewhere."""
    if not storages:
        return
    await file.execution.require(Use(storage, Access.REMOVE) for storage in storages)
    for storage in storages:
        await file.require_of_catalog(storage, Access.REMOVE)
    await file.consult_other_catalogs()
    remaining: list[str] = []
    for entry in file.all_entries.values():
        if entry.replicas and not set(remaining) & set(entry.reliable):
            remaining.append(await _remaining_copy(file, entry, storages))
    for storage in storages:
        if unregister and _is_kept_under_another_name(file, storage, storages):
            await file.unregister(storage)
        else:
            await file.remove(storage, remaining, unregister=unregister)


def _is_kept_under_another_name(file: LockedFile, storage: str, going: Collection[str]) -> bool:
    """Whether a replica that stays is these very bytes, according to `same_place_as`."""
    place_of = file.execution.context.place_of
    return any(place_of(name) == place_of(storage) for name in file.places if name not in going)


async def _remaining_copy(file: LockedFile, entry: Entry, going: Collection[str]) -> str:
    file.record = agreed(file.record, entry.file)
    file.refuse_without_checksum()
    others = [name for name in entry.reliable if name not in going]
    lack = f"{file.lfn} is kept: no good copy would remain, and only RemoveFile takes the last one"
    return await first_that_serves(file, others, file.verify_remaining, lack)
