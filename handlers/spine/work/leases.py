"""Work that runs outside any transaction, under a lease that is renewed while it lasts."""

import asyncio
from abc import abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Generic, TypeVar
from uuid import UUID, uuid4

import structlog

from gridwarden.handlers.spine.errors import DatabaseUnavailableError, NotOwnerError
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.work.workers import Worker

Claim = TypeVar("Claim")

LEASE = timedelta(seconds=30)
_RENEW_AFTER_SECONDS = 5
# The work stops a little before the database would hand it to someone else.
_TRUSTED_SECONDS = LEASE.total_seconds() - 2

log = structlog.get_logger()


@dataclass
class _Run(Generic[Claim]):
    claim: Claim
    renewed_at: float
    deadline: asyncio.Timeout | None = None


class LeasedWorker(Worker, Generic[Claim]):
    """Runs up to `concurrency` claims side by side, and cancels one whose lease is lost."""

    def __init__(self, spine: Spine, name: str, concurrency: int) -> None:
        self.spine = spine
        self.name = name
        self.concurrency = concurrency
        self._runs: dict[asyncio.Task[None], _Run[Claim]] = {}

    @abstractmethod
    async def claim(self, most: int, token: UUID) -> Sequence[Claim]:
        """Lease due rows with `SKIP LOCKED` for `LEASE` on the database's clock, under `token`."""

    @abstractmethod
    async def perform(self, claim: Claim) -> None:
        """Do the work, and store its result only where the row still has the claim's token."""

    @abstractmethod
    async def renew(self, claims: Sequence[Claim], duration: timedelta) -> Collection[Claim]:
        """Let the leases end `duration` from now (zero frees them). Returns those still held."""

    async def turn(self) -> bool:
        free = self.concurrency - len(self._runs)
        if free <= 0:
            return False
        asked_at = asyncio.get_running_loop().time()
        claims = await self.claim(free, uuid4())
        for claim in claims:
            run = _Run(claim, asked_at)
            task = asyncio.create_task(self._guarded(run), name=self.name)
            self._runs[task] = run
            task.add_done_callback(self._forget)
        return bool(claims)

    async def tend(self) -> None:
        now = asyncio.get_running_loop().time()
        if all(now - run.renewed_at < _RENEW_AFTER_SECONDS for run in self._runs.values()):
            return
        runs = list(self._runs.values())
        held = {id(claim) for claim in await self.renew([run.claim for run in runs], LEASE)}
        for run in runs:
            run.renewed_at = now
            if run.deadline and not run.deadline.expired():
                # A run without a lease is cancelled, but not at once: it may have just stored its
                # result, which ends the lease too.
                run.deadline.reschedule(now + (_TRUSTED_SECONDS if id(run.claim) in held else 1))

    async def finish(self, grace: float | None = None) -> bool:
        if not self._runs:
            return False
        with suppress(TimeoutError):
            async with asyncio.timeout(grace):
                while self._runs:
                    await asyncio.wait(self._runs, timeout=1)
                    with suppress(DatabaseUnavailableError):
                        await self.tend()
        if unfinished := dict(self._runs):
            for task in unfinished:
                task.cancel()
            await asyncio.wait(unfinished, timeout=5)
            with suppress(DatabaseUnavailableError, TimeoutError):
                claims = [run.claim for run in unfinished.values()]
                await asyncio.wait_for(self.renew(claims, timedelta()), timeout=3)
        return True

    async def _guarded(self, run: _Run[Claim]) -> None:
        deadline = asyncio.timeout_at(run.renewed_at + _TRUSTED_SECONDS)
        try:
            async with deadline as run.deadline:
                await self.perform(run.claim)
        except (DatabaseUnavailableError, NotOwnerError) as error:
            log.warning("work interrupted; it will be repeated", worker=self.name, error=str(error))
        except Exception:
            if deadline.expired():
                log.warning("lease lost; work stopped", worker=self.name)
            else:
                log.exception("work failed; it will be repeated", worker=self.name)
        finally:
            run.deadline = None

    def _forget(self, task: asyncio.Task[None]) -> None:
        del self._runs[task]
        self.spine.wake(self.name)
