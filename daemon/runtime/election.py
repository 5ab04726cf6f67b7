"""Stands for the ownership of a job, and holds it once won."""

import asyncio

import structlog

from gridwarden.daemon.runtime.lifecycle import Lifecycle
from gridwarden.daemon.telemetry import metrics
from gridwarden.handlers.spine.errors import DatabaseUnavailableError, NotOwnerError
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.ownership import Ownership

log = structlog.get_logger()

_RETRY_SECONDS = 1


async def load(job: Job, ownership: Ownership) -> None:
    """Have the job load its state, once this process holds its lock."""
    ownership.loader = asyncio.current_task()
    try:
        await job.take_over()
    finally:
        ownership.loader = None
    if ownership.lost.is_set():
        raise NotOwnerError(f"lost the {job.name} job while loading it")
    ownership.active.set()


class Election:
    def __init__(self, job: Job, ownership: Ownership, lifecycle: Lifecycle) -> None:
        self.job = job
        self._ownership = ownership
        self._lifecycle = lifecycle
        self._standing_by = False
        metrics.OWNER.labels(job.name).set_function(ownership.active.is_set)

    @property
    def role(self) -> str:
        if self._ownership.active.is_set():
            return "owner"
        return "standby" if self._standing_by else "starting"

    async def run(self) -> None:
        """Runs until cancelled, because the job's workers need the lock while they drain."""
        task = asyncio.current_task()
        assert task
        try:
            # A rollback on a dead connection raises an outage in place of the cancellation.
            while not task.cancelling():
                try:
                    await self._stand()
                except DatabaseUnavailableError as error:
                    self._lifecycle.database_outage.note(error)
                    self._ownership.resign()
                await asyncio.sleep(_RETRY_SECONDS)
        finally:
            self._ownership.resign()

    async def _stand(self) -> None:
        self._standing_by = not await self._ownership.try_acquire()
        if self._standing_by:
            return
        heartbeat = asyncio.create_task(
            self._ownership.keep_lock(), name=f"heartbeat.{self.job.name}"
        )
        try:
            await load(self.job, self._ownership)
            log.info("took over", job=self.job.name)
            for worker in self.job.workers:
                self.job.spine.wake(worker.name)
            await self._ownership.lost.wait()
            log.warning("no longer the owner", job=self.job.name)
        except NotOwnerError as error:
            log.warning("takeover interrupted", job=self.job.name, error=str(error))
        finally:
            heartbeat.cancel()
            self._ownership.resign()
            async with self.job.exclusive:
                self.job.stand_down()
