"""The daemon: starts its parts in order, and drains them when told to stop."""

import asyncio
from collections.abc import Coroutine
from contextlib import AsyncExitStack
from functools import partial
from typing import Any

import structlog

from gridwarden.daemon.broker.consumer import consumers
from gridwarden.daemon.broker.link import Link
from gridwarden.daemon.broker.outbox import Outbox
from gridwarden.daemon.commands import Commands
from gridwarden.daemon.console.summaries import Summaries
from gridwarden.daemon.database.migrations import migrate
from gridwarden.daemon.database.retention import RetentionWorker
from gridwarden.daemon.database.stuck_sessions import end_stuck_sessions
from gridwarden.daemon.intake.rejected import Rejected
from gridwarden.daemon.queries import Queries
from gridwarden.daemon.runtime import systemd
from gridwarden.daemon.runtime.election import Election
from gridwarden.daemon.runtime.lifecycle import Lifecycle
from gridwarden.daemon.runtime.outage import Outage
from gridwarden.daemon.runtime.scheduler import DRAIN_SECONDS, run_worker
from gridwarden.daemon.runtime.wiring import assemble
from gridwarden.daemon.settings.file import ConfigFile
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.clock import SystemClock
from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.transaction import OUTBOX_WORKER
from gridwarden.schema.config import Config

log = structlog.get_logger()

_LAST_EVENTS_SECONDS = 5


class Daemon:
    def __init__(
        self, file: ConfigFile, config: Config, database: Database, lifecycle: Lifecycle
    ) -> None:
        self.file = file
        self.config = config
        self.lifecycle = lifecycle
        self.spine = Spine(
            database,
            SystemClock(),
            installation=config.installation,
            publishes_events=config.broker.url is not None,
        )
        self.jobs = assemble(self.spine, config)
        self.intakes = self.jobs.intakes()
        self.commands = Commands(self.spine)
        self.queries = Queries(self.spine)
        self.summaries = Summaries(self.jobs.scenarios)
        self.rejected = Rejected(self.spine, self.intakes)
        self.retention = RetentionWorker(self.spine, config.retention, self.jobs)
        self.elections = [Election(j, j.ownership, lifecycle) for j in self.jobs if j.ownership]
        self.links: list[Link] = []
        self.started = False
        """Whether the database is migrated and the jobs can be used."""
        self.reloading = asyncio.Lock()
        self._broker_outage = Outage("broker")
        self._intake_ended = asyncio.Event()

    async def run(self, *, paused: bool = False) -> None:
        """Returns once drained. A loop that fails ends the others and raises."""
        async with AsyncExitStack() as cleanup:
            for job in self.jobs:
                cleanup.push_async_callback(job.close)
            await self.lifecycle.despite_outages(partial(self._start_jobs, paused))
            if self.started:
                async with asyncio.TaskGroup() as tasks:
                    await self._serve(tasks)

    async def _start_jobs(self, paused: bool) -> None:
        await migrate(self.spine.database)
        if paused:
            await self.commands.pause(Operator("run --paused", "started paused"))
        for job in self.jobs:
            await job.start()
        self.started = True

    async def _serve(self, tasks: asyncio.TaskGroup) -> None:
        keepers = [tasks.create_task(election.run()) for election in self.elections]
        keepers.append(tasks.create_task(end_stuck_sessions(self.spine.database, self.lifecycle)))
        writers = [tasks.create_task(loop) for loop in (*self._workers(), *self._consumers())]
        senders = [tasks.create_task(loop) for loop in self._senders()]
        systemd.notify("READY=1")
        log.info("started", config=self.file.path, broker=bool(self.links))

        await self.lifecycle.stop.wait()
        systemd.notify("STOPPING=1")
        log.info("draining")
        for wakeup in self.spine.wakeups.values():
            wakeup.set()
        await _wind_down(writers, DRAIN_SECONDS + 8)
        await _wind_down(keepers, 0)
        self._intake_ended.set()
        self.spine.wake(OUTBOX_WORKER)
        await _wind_down(senders, _LAST_EVENTS_SECONDS)

    def _workers(self) -> list[Coroutine[Any, Any, None]]:
        relays = [(i, i.job.ownership) for i in self.intakes.values() if i.job.ownership]
        workers = [(worker, job.ownership) for job in self.jobs for worker in job.workers]
        return [
            run_worker(self.spine, self.lifecycle, worker, ownership)
            for worker, ownership in (*workers, *relays, (self.retention, None))
        ]

    def _consumers(self) -> list[Coroutine[Any, Any, None]]:
        broker = self.config.broker
        return [
            link.run(consumer.consume)
            for consumer in consumers(
                self.intakes, broker.prefetch, self.spine.database, self.lifecycle
            )
            if (link := self._link(consumer.queue))
        ]

    def _senders(self) -> list[Coroutine[Any, Any, None]]:
        link = self._link(OUTBOX_WORKER)
        return (
            [link.run(Outbox(self.spine, self.lifecycle, self._intake_ended).send)] if link else []
        )

    def _link(self, name: str) -> Link | None:
        if self.config.broker.url is None:
            return None
        url = self.config.broker.url.get_secret_value()
        self.links.append(Link(url, name, self.lifecycle, self._broker_outage))
        return self.links[-1]


async def _wind_down(tasks: list[asyncio.Task[None]], seconds: float) -> None:
    if tasks:
        await asyncio.wait(tasks, timeout=seconds)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
