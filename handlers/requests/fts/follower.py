"""One execution's work on an operation's FTS jobs. A job is remembered before it is submitted."""

import json
from collections import defaultdict
from contextlib import suppress
from datetime import timedelta
from uuid import uuid5

from pydantic import BaseModel

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.fts import FtsJobLostError, FtsOutcome, FtsTransfer, errors
from gridwarden.handlers.connectors.fts.jobs import End
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.core import progress
from gridwarden.handlers.requests.files import replicas
from gridwarden.handlers.requests.files.locking import lock_file
from gridwarden.handlers.requests.fts.adoption import Adoption
from gridwarden.handlers.requests.fts.handover import Handover, Job, Transfer
from gridwarden.handlers.requests.fts.planning import plan_jobs
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.handlers.requests.runner.holds import HeldError
from gridwarden.handlers.spine.errors import (
    DatabaseUnavailableError,
    PermanentError,
    TemporaryError,
)
from gridwarden.schema.requests import File, FileStatus
from gridwarden.schema.times import format_instant

# How long FTS may take to hear of a cancellation, and then to stop its transfers.
_CANCELLING = timedelta(days=10)
_STOPPING = timedelta(minutes=10)
_LATE_CLEAN_UP = timedelta(hours=1)
"""How long a storage may take to delete a failed copy for an FTS that insists on asking."""
_MOST_POLLS_BETWEEN_PLANS = 32


class FtsDeadlineError(PermanentError):
    """A job was not over in time."""


class _Arguments(BaseModel):
    activity: str | None = None
    priority: int | None = None


async def cancel_job(context: RequestsContext, identity: Identity, job: Job) -> None:
    await context.fts.cancel(job.id or await context.fts.job_id(str(job.key), identity), identity)
    await context.pending_deletions.end(job.key, _STOPPING)


class Follower:
    def __init__(self, execution: Execution, poll: timedelta, allowed: timedelta | None) -> None:
        """`allowed` is the time that a new job may take. With None, no new job is planned."""
        self._execution = execution
        self._context = execution.context
        self._poll = poll
        self._allowed = allowed
        targets = execution.operation.target_se
        scheduled = [(str(f.lfn), to) for f in self._files(FileStatus.SCHEDULED) for to in targets]
        self._handover = Handover.load(execution.memory, scheduled)
        self._over: dict[tuple[str, str], FtsOutcome | None] = {}
        """By LFN and target. None stands for a transfer that FTS never had."""
        self._troubles: dict[str, str] = {}
        """By LFN: why FTS could not be asked."""
        self._has_more_to_plan = False

    async def run(self) -> None:
        execution, handover = self._execution, self._handover
        self._reconcile()
        for job in [job for job in handover.jobs if job.id and job.transfers]:
            await self._ask_about(job)
        plan = not handover.jobs or execution.now >= (handover.plan_at or execution.now)
        while True:
            if plan and self._allowed is not None:
                handover.jobs += await plan_jobs(execution, handover, self._allowed)
                self._put_off_planning()
            await self._submit_all()
            self._has_more_to_plan = False
            await self._conclude_files()
            await self._end_jobs()
            if not (plan := self._has_more_to_plan):
                break
        await self._rest()

    def _files(self, *statuses: FileStatus) -> list[File]:
        return [file for file in self._execution.operation.files if file.status in statuses]

    def _reconcile(self) -> None:
        """Files and jobs are saved one after the other, and a crash may have come between."""
        unfinished, in_jobs = (
            self._files(FileStatus.WAITING, FileStatus.SCHEDULED),
            self._handover.lfns,
        )
        for file in unfinished:
            status = FileStatus.SCHEDULED if file.lfn in in_jobs else FileStatus.WAITING
            if file.status is not status:
                progress.set_status(file, status)
        self._drop_transfers(in_jobs - {str(file.lfn) for file in unfinished})

    def _drop_transfers(self, lfns: set[str]) -> None:
        for job in self._handover.jobs:
            job.transfers = [transfer for transfer in job.transfers if transfer.lfn not in lfns]
        self._over = {copy: over for copy, over in self._over.items() if copy[0] not in lfns}

    def _put_off_planning(self) -> None:
        attempts = max((file.attempt for file in self._execution.waiting_files), default=0)
        polls = min(2 ** min(attempts, 10) / 2, _MOST_POLLS_BETWEEN_PLANS)
        self._handover.plan_at = self._execution.now + self._poll * polls

    async def _remember(self) -> None:
        if (memory := self._handover.dump()) != self._execution.memory:
            await self._execution.remember(memory)

    async def _ask_about(self, job: Job) -> None:
        try:
            outcomes = await self._context.fts.poll(str(job.id), self._execution.identity)
        except FtsJobLostError as error:
            self._fail(job, error)
        except TemporaryError as error:
            # The job may well be running, so its files cannot be given to another.
            self._note_trouble(job, error)
        else:
            found = {(outcome.lfn, outcome.target): outcome for outcome in outcomes}
            for copy in ((transfer.lfn, transfer.target) for transfer in job.transfers):
                if copy not in found or not found[copy].pending:
                    self._over[copy] = found.get(copy)

    async def _submit_all(self) -> None:
        execution, jobs = self._execution, self._handover.jobs
        due = [job for job in jobs if not job.id and job.transfers and execution.now < job.deadline]
        while due:
            await self._remember()
            if execution.paused:
                return
            due, tried = [], due
            for position, job in enumerate(tried):
                try:
                    due += await self._submit(job)
                except DatabaseUnavailableError:
                    raise
                except TemporaryError as error:
                    # FTS itself is at fault, so the jobs behind this one would fare no better.
                    for waiting in tried[position:]:
                        self._note_trouble(waiting, error)
                    return

    async def _submit(self, job: Job) -> list[Job]:
        """Returns the smaller jobs that take the place of one that FTS refuses."""
        execution, pending_deletions = self._execution, self._context.pending_deletions
        arguments = _Arguments()
        # DIRAC, too, ignores arguments that are not for FTS.
        with suppress(ValueError):
            arguments = _Arguments.model_validate(json.loads(execution.operation.arguments or "{}"))
        await pending_deletions.add(job.key, job.destinations, job.deadline + _CANCELLING)
        try:
            transfers = [self._opened(transfer) for transfer in job.transfers]
            job.id = await self._context.fts.submit(
                str(job.key), transfers, execution.identity, **arguments.model_dump()
            )
        except (errors.FtsRefusedError, PermanentError) as error:
            await pending_deletions.end(job.key)
            if parts := job.split(by_link=getattr(error, "by_link", False)):
                self._handover.jobs.remove(job)
                self._handover.jobs += parts
                return parts
            self._take_refusal(job, error)
        return []

    def _opened(self, transfer: Transfer) -> FtsTransfer:
        storage, names, via = self._execution.storage, transfer.names, transfer.via
        return FtsTransfer(
            storage(transfer.source),
            storage(transfer.target),
            transfer.lfn,
            transfer.size,
            transfer.checksum,
            source_name=names.get(transfer.source),
            target_name=names.get(transfer.target),
            via=End(storage(via), names.get(via, transfer.lfn)) if via else None,
            recall=transfer.recall,
        )

    def _take_refusal(self, job: Job, error: Exception) -> None:
        if isinstance(error, errors.FtsTokenError | errors.FtsConflictError):
            self._note_trouble(job, error)
        elif isinstance(error, errors.FtsUnsuitedError):
            self._execution.log.info("the daemon copies what FTS cannot", reason=str(error))
            for transfer in job.transfers:
                tries = self._handover.tries_of(transfer.lfn, transfer.target)
                tries.direct = True
                self._handover.keep(transfer.lfn, transfer.target, tries)
                self._over[transfer.lfn, transfer.target] = None
                transfer.unfinished = True
        else:
            self._fail(job, error)

    def _fail(self, job: Job, error: Exception) -> None:
        recoverable = isinstance(error, TemporaryError)
        for each in job.transfers:
            outcome = FtsOutcome(each.lfn, *each.link, "FAILED", str(error), recoverable)
            self._over[each.lfn, each.target] = outcome

    def _note_trouble(self, job: Job, error: Exception) -> None:
        self._troubles |= {transfer.lfn: str(error) for transfer in job.transfers}

    async def _conclude_files(self) -> None:
        """A file is concluded when all its transfers are over."""
        transfers = defaultdict(list)
        for job in self._handover.jobs:
            await self._end_doubts(job)
            for transfer in job.transfers:
                transfers[transfer.lfn].append(transfer)

        async def conclude(execution: Execution, file: File) -> None:
            await self._conclude(file, transfers[str(file.lfn)])

        ended = []
        for file in self._files(FileStatus.SCHEDULED):
            file.overwrite(error=self._troubles.get(str(file.lfn)))
            if all((each.lfn, each.target) in self._over for each in transfers[str(file.lfn)]):
                ended.append(file)
        await self._execution.for_each_file(conclude, ended)

    async def _end_doubts(self, job: Job) -> None:
        """FTS has let go of the copies whose transfers are over, unless it cleans up after them."""
        add, now = self._context.pending_deletions.add, self._execution.now
        over = [each for each in job.transfers if (each.lfn, each.target) in self._over]
        if deleted := [
            copy
            for each in over
            if (outcome := self._over[each.lfn, each.target])
            if outcome.cleans_up and not outcome.succeeded
            for copy in each.destinations
        ]:
            await add(uuid5(job.key, "clean-up"), deleted, now + _LATE_CLEAN_UP)
        if over:
            # Adding a copy again moves the end of its doubt.
            await add(job.key, [copy for each in over for copy in each.destinations], now)

    async def _conclude(self, file: File, transfers: list[Transfer]) -> None:
        found = [(each, over) for each in transfers if (over := self._over[each.lfn, each.target])]
        failures = []
        async with lock_file(self._execution, file) as locked:
            for transfer, outcome in found:
                try:
                    failures.append(await Adoption(locked, transfer, outcome, self._handover).run())
                except (HeldError, PermanentError) as error:
                    failures.append(error)
        unfinished = len(found) < len(transfers) or any(each.unfinished for each in transfers)
        if any(failures):
            failure = replicas.most_hopeful([failure for failure in failures if failure])
            if not (unfinished and isinstance(failure, PermanentError)):
                raise failure
        if unfinished:
            progress.set_status(file, FileStatus.WAITING)
            self._has_more_to_plan = True

    async def _end_jobs(self) -> None:
        execution, handover = self._execution, self._handover
        for job in [job for job in handover.jobs if execution.now >= job.deadline]:
            late = {each.lfn for each in job.transfers if (each.lfn, each.target) not in self._over}
            reason = f"FTS did not finish by the deadline, {format_instant(job.deadline)}"
            for file in self._files(FileStatus.SCHEDULED):
                if file.lfn in late:
                    execution.settle(file, FtsDeadlineError(reason))
        idle = {
            job.key
            for job in handover.jobs
            if job.transfers and all((t.lfn, t.target) in self._over for t in job.transfers)
        }
        self._drop_transfers(
            handover.lfns - {str(file.lfn) for file in self._files(FileStatus.SCHEDULED)}
        )
        for job in [job for job in handover.jobs if not job.transfers]:
            # If FTS does not answer, the job is kept for the next poll or for `abandon`.
            with suppress(TemporaryError):
                if job.key not in idle:
                    await cancel_job(self._context, execution.identity, job)
                handover.jobs.remove(job)

    async def _rest(self) -> None:
        execution, handover = self._execution, self._handover
        unfinished = {file.lfn for file in self._files(FileStatus.WAITING, FileStatus.SCHEDULED)}
        to_plan = unfinished if self._allowed is not None else set()
        handover.tries = {lfn: each for lfn, each in handover.tries.items() if lfn in to_plan}
        if unfinished and (handover.jobs or handover.tries):
            await self._remember()
        elif handover.jobs:
            await self._remember()
            await execution.abandon()
        elif execution.memory is not None:
            await execution.remember(None)
        if unfinished and handover.jobs:
            deadlines = [job.deadline for job in handover.jobs if job.deadline > execution.now]
            execution.come_back_at(min([execution.now + self._poll, *deadlines]))
