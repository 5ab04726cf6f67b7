"""Tells DIRAC that the request which a job left behind is Done."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

from gridwarden.handlers.connectors.credentials import DAEMON
from gridwarden.handlers.connectors.dirac.jobs import Job
from gridwarden.handlers.requests import store
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.store import JobRequestDone
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.tasks import Settle, Task
from gridwarden.handlers.spine.work.topics import TaskKind

FINALIZE = TaskKind("requests.finalize-job", JobRequestDone)

_LOOK_AGAIN = timedelta(minutes=1)
_LONGEST_WAIT = timedelta(days=1)


async def finalize_job(context: RequestsContext, task: Task[JobRequestDone]) -> Settle | None:
    """A job that is still running is told at once, and ended when it has completed."""
    done, settings = task.payload, context.config.dirac
    if not settings.finalize_jobs:
        return None
    # As in DIRAC, the host does this itself: the owner may have left the VO since.
    job = Job(context.dirac, done.job_id, DAEMON if settings.as_host else done.identity)
    if (state := await job.state()) is None:
        return partial(_record, task, "which DIRAC no longer has")
    if state.final_status or not done.job_told:
        await job.finalize(state, done.digest)
    if state.is_still_reporting and context.spine.clock.now() < done.time + _LONGEST_WAIT:
        return partial(_look_again, task)
    if state.final_status:
        return partial(_record, task, f"which is now {state.final_status}")
    return partial(_record, task, f"which stays {state.status} ({state.minor})")


async def rehearse_finalization(context: RequestsContext, task: Task[JobRequestDone]) -> None:
    """Takes the place of `finalize_job` in a timeline."""
    assert context.spine.rehearsal
    context.spine.rehearsal.record(
        "finalize-job", request=task.payload.name, job=task.payload.job_id
    )


async def _look_again(task: Task[JobRequestDone], transaction: Transaction) -> None:
    told = replace(task.payload, job_told=True)
    transaction.schedule(FINALIZE, told, task.cause, due=transaction.now + _LOOK_AGAIN)


async def _record(task: Task[JobRequestDone], outcome: str, transaction: Transaction) -> None:
    done = task.payload
    change = f"was the request of job {done.job_id}, {outcome}"
    store.record(transaction, done.request_id, done.name, change, task.cause)
