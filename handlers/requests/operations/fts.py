"""Replication through FTS: one job at a time for an operation, remembered before it is submitted.

FTS is never allowed to overwrite, and is not believed: a copy is verified before it is registered.
"""

import json
from collections import defaultdict
from contextlib import suppress
from datetime import datetime, timedelta
from uuid import UUID, uuid4

from pydantic import BaseModel

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.fts import FtsJobLostError, FtsOutcome, FtsTransfer
from gridwarden.handlers.connectors.storage import Checksum
from gridwarden.handlers.connectors.storage.errors import MissingFileError
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.files import replicas
from gridwarden.handlers.requests.files.locked_file import LockedFile
from gridwarden.handlers.requests.files.locking import lock_file
from gridwarden.handlers.requests.files.records import checksum_of
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.handlers.requests.runner.holds import Use
from gridwarden.handlers.requests.store import Memory
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.requests import File, FileStatus
from gridwarden.schema.statuses import Access
from gridwarden.schema.times import format_instant

# How long FTS may take to hear of a cancellation, and then to clear up after it.
_CANCELLING = timedelta(days=10)
_CLEARING_UP = timedelta(minutes=10)


class _Transfer(BaseModel):
    lfn: str
    source: str
    target: str
    size: int | None
    checksum: Checksum | None


class _Job(BaseModel):
    key: UUID
    """FTS derives the job's id from it, so submitting twice makes one job."""
    deadline: datetime
    unsubmitted: list[_Transfer] = []
    id: str | None = None


class _Arguments(BaseModel):
    activity: str | None = None
    priority: int | None = None


async def hand_over(execution: Execution, poll: timedelta, allowed: timedelta) -> None:
    transfers: dict[tuple[str, str], _Transfer] = {}

    async def plan(execution: Execution, file: File) -> None:
        async with lock_file(execution, file) as locked:
            planned = [await _plan(locked, target) for target in execution.operation.target_se]
        for transfer in filter(None, planned):
            transfers[transfer.lfn, transfer.target] = transfer
            execution.schedule(file)

    await execution.for_each_file(plan)
    if transfers:
        deadline = execution.now + allowed
        job = _Job(key=uuid4(), deadline=deadline, unsubmitted=list(transfers.values()))
        await execution.remember(job.model_dump(mode="json"))
        await follow(execution, poll)


async def _plan(file: LockedFile, target: str) -> _Transfer | None:
    """None if the target has been seen to without FTS."""

    async def verify(source: str) -> None:
        with file.blaming(source, None):
            await file.verify(source)

    await file.execution.require([Use(target, Access.WRITE)])
    if not isinstance(await replicas.defect_at_target(file, target), MissingFileError):
        await replicas.replicate(file, [target])
        return None
    source = await replicas.from_best_source(file, target, verify)
    size, checksum = file.record.size, checksum_of(file.record)
    return _Transfer(lfn=file.lfn, source=source, target=target, size=size, checksum=checksum)


async def follow(execution: Execution, poll: timedelta) -> None:
    job = _Job.model_validate(execution.memory)
    overdue = execution.now >= job.deadline
    try:
        if job.id is None and not overdue and not execution.paused:
            await _submit(execution, job)
        elif job.id:
            await _collect(execution, await execution.context.fts.poll(job.id, execution.identity))
    except (FtsJobLostError, PermanentError) as error:
        await _give_up(execution, error)
    except TemporaryError as error:
        # The job may well be running, so its files cannot be given to another.
        for file in _scheduled(execution):
            file.overwrite(error=str(error))
    if overdue and _scheduled(execution):
        reason = f"FTS did not finish by the deadline, {format_instant(job.deadline)}"
        await _give_up(execution, PermanentError(reason))
    if _scheduled(execution):
        execution.come_back_at(min(execution.now + poll, job.deadline))
    elif execution.memory is not None:
        await execution.context.pending_deletions.end(job.key)
        await execution.remember(None)


async def cancel(context: RequestsContext, identity: Identity, memory: Memory) -> None:
    job = _Job.model_validate(memory)
    job_id = job.id or await context.fts.job_id(str(job.key), identity)
    await context.fts.cancel(job_id, identity)
    await context.pending_deletions.end(job.key, _CLEARING_UP)


def _scheduled(execution: Execution) -> list[File]:
    return [file for file in execution.operation.files if file.status is FileStatus.SCHEDULED]


async def _give_up(execution: Execution, error: Exception) -> None:
    for file in _scheduled(execution):
        execution.settle(file, error)
    await execution.abandon()


async def _submit(execution: Execution, job: _Job) -> None:
    arguments = _Arguments()
    # DIRAC, too, ignores arguments that are not for FTS.
    with suppress(ValueError):
        arguments = _Arguments.model_validate(json.loads(execution.operation.arguments or "{}"))
    storage = execution.storage
    transfers = [
        FtsTransfer(storage(each.source), storage(each.target), each.lfn, each.size, each.checksum)
        for each in job.unsubmitted
    ]
    destinations = [(each.lfn, each.target) for each in job.unsubmitted]
    await execution.context.pending_deletions.add(job.key, destinations, job.deadline + _CANCELLING)
    job.id = await execution.context.fts.submit(
        str(job.key),
        transfers,
        execution.identity,
        activity=arguments.activity,
        priority=arguments.priority,
    )
    job.unsubmitted = []
    await execution.remember(job.model_dump(mode="json"))


async def _collect(execution: Execution, outcomes: list[FtsOutcome]) -> None:
    by_lfn: defaultdict[str | None, list[FtsOutcome]] = defaultdict(list)
    for outcome in outcomes:
        by_lfn[outcome.lfn].append(outcome)

    async def conclude(execution: Execution, file: File) -> None:
        async with lock_file(execution, file) as locked:
            errors = [await _adopt(locked, outcome) for outcome in by_lfn[file.lfn]]
        if failures := [error for error in errors if error]:
            raise replicas.most_hopeful(failures)
        if not errors:
            raise TemporaryError("the FTS job does not mention the file")

    ended = []
    for file in _scheduled(execution):
        file.overwrite(error=None)
        if not any(outcome.pending for outcome in by_lfn[file.lfn]):
            ended.append(file)
    await execution.for_each_file(conclude, ended)


async def _adopt(file: LockedFile, outcome: FtsOutcome) -> Exception | None:
    """Register what has arrived, whatever FTS says: another request may have been quicker."""
    if not file.entries:
        return PermanentError(f"{file.lfn} was removed while FTS copied it")
    await file.execution.require([Use(outcome.target, Access.WRITE)])
    defect = await replicas.defect_at_target(file, outcome.target)
    if defect is None:
        with file.judging(outcome.source, outcome.target):
            await file.register(outcome.target)
        return None
    if outcome.succeeded:
        return TemporaryError(f"FTS reported success, but {defect}")
    reason = f"FTS: {outcome.source} to {outcome.target}: {outcome.reason or outcome.state}"
    # FTS begins a reason with the side that failed, where it knows.
    sides = {
        "SOURCE": Use(outcome.source, Access.READ),
        "DESTINATION": Use(outcome.target, Access.WRITE),
    }
    if outcome.recoverable and (side := sides.get(outcome.reason.partition(" ")[0])):
        file.execution.blame(side, file.lfn, reason)
    return TemporaryError(reason) if outcome.recoverable else PermanentError(reason)
