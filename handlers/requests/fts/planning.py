"""Chooses a source and a route for each copy that is missing, and packs the transfers into jobs."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import timedelta
from functools import partial

from gridwarden.handlers.connectors.storage.errors import (
    DeniedError,
    MissingFileError,
    NotOnlineError,
    OccupiedError,
    UnavailableError,
)
from gridwarden.handlers.requests.files import replicas
from gridwarden.handlers.requests.files.locked_file import LockedFile
from gridwarden.handlers.requests.files.locking import lock_file
from gridwarden.handlers.requests.files.records import checksum_of
from gridwarden.handlers.requests.fts.adoption import FtsFinalError
from gridwarden.handlers.requests.fts.handover import Handover, Job, Transfer, Tries, grouped
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.handlers.requests.runner.holds import HeldError
from gridwarden.handlers.requests.runner.postponement import PostponedError
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.requests import File
from gridwarden.schema.statuses import Access

_FILES_AT_ONCE = 64


async def plan_jobs(execution: Execution, handover: Handover, allowed: timedelta) -> list[Job]:
    """The waiting files become Scheduled, unless they need no transfer or cannot have one."""
    transfers: dict[tuple[str, str], Transfer] = {}

    async def plan(execution: Execution, file: File) -> None:
        async with lock_file(execution, file) as locked:
            for transfer in await _plan_file(locked, handover):
                transfers[transfer.lfn, transfer.target] = transfer
                execution.schedule(file)

    await execution.for_each_file(plan, most=_FILES_AT_ONCE)
    return list(_pack(execution, transfers.values(), allowed)) if transfers else []


async def _plan_file(file: LockedFile, handover: Handover) -> list[Transfer]:
    """A target that fails holds up no other. Its turn comes again when their transfers are over."""
    transfers, errors = [], []
    for target in file.execution.operation.target_se:
        try:
            if transfer := await _plan_copy(file, target, handover.tries_of(file.lfn, target)):
                transfers.append(transfer)
        except (HeldError, PermanentError, TemporaryError) as error:
            errors.append(error)
    if errors and not transfers:
        raise replicas.most_hopeful(errors)
    for transfer in transfers:
        transfer.unfinished = bool(errors)
    return transfers


async def _plan_copy(file: LockedFile, target: str, tries: Tries) -> Transfer | None:
    """None if the target has been seen to without FTS, which may never overwrite a file."""
    await file.require(target, Access.WRITE)
    if (
        tries.direct
        or await file.is_misplaced(target)
        or not isinstance(await replicas.defect_at_target(file, target), MissingFileError)
    ):
        await replicas.replicate(file, [target])
        return None
    if tries.final:
        raise FtsFinalError(tries.final)
    if pending := await file.pending_deletion(target):
        raise pending
    await file.check_addition(target)
    routes: dict[str, Transfer] = {}

    async def consider(avoided: Mapping[str, Exception], source: str) -> None:
        if source in avoided:
            raise avoided[source]
        with file.blaming(source, None):
            routes[source] = await _route(file, source, target)

    hopeless = {name: DeniedError(name, reason) for name, reason in tries.hopeless.items()}
    if recent := {name: UnavailableError(name, "it failed last time") for name in tries.recent}:
        try:
            fresh = partial(consider, {**recent, **hopeless})
            return routes[await replicas.from_best_source(file, target, fresh)]
        except PostponedError:
            raise
        except (HeldError, PermanentError, TemporaryError):
            tries.recent.clear()
    return routes[await replicas.from_best_source(file, target, partial(consider, hopeless))]


async def _route(file: LockedFile, source: str, target: str) -> Transfer:
    """Raises unless `source` has a good copy that FTS can get at."""
    execution, fts = file.execution, file.execution.context.fts
    # FTS compares the checksum itself, once it has recalled the file.
    with suppress(NotOnlineError):
        await file.verify(source)
    origin = await file.addresses.found(source)
    recall = origin.storage.tape and not (await origin.storage.locality(origin.name)).online
    if origin.storage.tape and not await fts.can_recall(execution.identity):
        await execution.recalls.require_online(file.lfn, origin, file.record.size)
        recall = False
    ends = [origin, await file.addresses.destination(target)]
    if via := fts.settings.hop_between(source, target):
        ends.append(await file.addresses.destination(via))
        if await _has_copy(file, via):
            source, via, recall, ends = via, None, False, ends[1:]
    return Transfer(
        lfn=file.lfn,
        source=source,
        target=target,
        size=file.record.size,
        checksum=checksum_of(file.record),
        names={end.storage.name: end.name for end in ends if end.name != file.lfn},
        via=via,
        recall=recall,
    )


async def _has_copy(file: LockedFile, via: str) -> bool:
    """Raises if the storage in between can neither serve as the source nor take the file."""
    await file.require(via, Access.READ)
    if pending := await file.pending_deletion(via):
        raise pending
    defect = await file.defect(via, at_destination=True)
    if defect and not isinstance(defect, MissingFileError):
        raise OccupiedError(via, f"{file.lfn} cannot pass through: {defect}")
    if defect:
        await file.require(via, Access.WRITE)
    return defect is None


def _pack(
    execution: Execution, transfers: Collection[Transfer], allowed: timedelta
) -> Iterator[Job]:
    settings, storages = execution.context.fts.settings, execution.context.config.storage

    def kind(transfer: Transfer) -> Hashable:
        """Equal for transfers that may share a job, whose parameters hold for all its files."""
        target = storages[transfer.target]
        recalled_at = transfer.source if transfer.recall else None
        return id(transfer) if transfer.via else (recalled_at, target.tape, target.space_token)

    for alike in grouped(sorted(transfers, key=lambda transfer: transfer.link), kind):
        # The time for tapes comes on top of the time for copying.
        deadline = execution.now + allowed + settings.bring_online * alike[0].recall
        deadline += settings.archive_timeout * storages[alike[0].target].tape
        for part in _parts(alike, settings.max_files):
            yield Job(deadline=deadline, transfers=list(part))


def _parts(transfers: Sequence[Transfer], size: int) -> Iterator[Sequence[Transfer]]:
    return (transfers[start : start + size] for start in range(0, len(transfers), size))
