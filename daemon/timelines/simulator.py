"""The real jobs on a virtual clock, turned by hand."""

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import datetime, timedelta
from typing import Any

from gridwarden.daemon.intake.message import Message
from gridwarden.daemon.intake.rejected import Rejected
from gridwarden.daemon.runtime.election import load
from gridwarden.daemon.runtime.scheduler import may_turn
from gridwarden.daemon.runtime.wiring import assemble
from gridwarden.handlers.spine.clock import VirtualClock
from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.rehearsal import Rehearsal
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.work.tasks import due_times
from gridwarden.handlers.spine.work.workers import Worker
from gridwarden.schema import limits
from gridwarden.schema.answers import Answer
from gridwarden.schema.config import Config
from gridwarden.schema.faults import InputError
from gridwarden.schema.queues import Queue

_MOST_ROUNDS = 10_000


class Simulator:
    def __init__(self, spine: Spine, clock: VirtualClock, config: Config) -> None:
        self.spine = spine
        self.clock = clock
        self.jobs = assemble(spine, config)
        self.intakes = self.jobs.intakes()
        self.rejected = Rejected(spine, self.intakes)

    async def send(self, queue: Queue | str, body: object, message_id: str | None = None) -> Answer:
        """Take in one message, given as JSON data or as bytes, and run all that follows."""
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        [answer] = await self.intakes[Queue(queue)].take([Message(data, message_id=message_id)])
        await self.settle()
        return answer

    async def settle(self) -> datetime | None:
        """Run until nothing is left to do now. Returns when something next falls due."""
        workers = {worker: job.ownership for job in self.jobs for worker in job.workers}
        for _ in range(_MOST_ROUNDS):
            busy, times = False, await due_times(self.spine, list(workers))
            for (worker, ownership), due in zip(workers.items(), times, strict=True):
                if self._has_work(worker, due) and await may_turn(self.spine, worker, ownership):
                    busy |= await worker.turn()
                    busy |= await worker.finish()
            if not busy:
                return min((due for due in times if due and due > self.clock.time), default=None)
        raise InputError(f"the rules do not come to rest within {_MOST_ROUNDS:,} rounds")

    def _has_work(self, worker: Worker, due: datetime | None) -> bool:
        wakeup = self.spine.wakeups[worker.name]
        woken = wakeup.is_set()
        wakeup.clear()
        return woken or (due is not None and due <= self.clock.time)

    async def wait(self, duration: timedelta) -> None:
        """Move the clock on, stopping at each time when something falls due."""
        end = self.clock.time + duration
        due = await self.settle()
        while self.clock.time < end:
            self.clock.time = min(due or end, end)
            due = await self.settle()

    async def rejections(self) -> list[dict[str, str]]:
        rejected = await self.rejected.page(None, 0, limits.PAGE_ITEMS)
        return [{"queue": item.queue.value, "reason": item.reason} for item in rejected.items]

    async def observe(self) -> dict[str, Any]:
        """The state, in the shape that a timeline's `expect` is compared with."""
        state: dict[str, Any] = {}
        for job in self.jobs:
            state |= await job.observe()
        state["rejected"] = await self.rejections()
        state["effects"] = list(self.spine.rehearsal.effects) if self.spine.rehearsal else []
        return state


@asynccontextmanager
async def open_simulator(
    database: Database, config: Config, start: datetime, rehearsal: Rehearsal | None
) -> AsyncIterator[Simulator]:
    """Start the jobs on a migrated database. Without a `rehearsal` their effects are real."""
    clock = VirtualClock(start)
    spine = Spine(
        database,
        clock,
        installation=config.installation,
        publishes_events=True,
        rehearsal=rehearsal,
    )
    simulator = Simulator(spine, clock, config)
    async with AsyncExitStack() as cleanup:
        for job in simulator.jobs:
            cleanup.push_async_callback(job.close)
            await job.start()
        for job in simulator.jobs:
            if job.ownership:
                cleanup.callback(job.ownership.resign)
                # The server may not yet have noticed that the previous simulator has gone.
                while not await job.ownership.try_acquire():
                    pass
                cleanup.callback(asyncio.create_task(job.ownership.keep_lock()).cancel)
                await load(job, job.ownership)
        await simulator.settle()
        yield simulator
