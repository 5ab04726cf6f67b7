"""The placement job, as the daemon sees it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import structlog

from gridwarden.handlers.connectors.rucio.session import RucioError
from gridwarden.handlers.placement import monitoring, store
from gridwarden.handlers.placement.checks import placement_faults, rucio_faults
from gridwarden.handlers.placement.commands import Commands
from gridwarden.handlers.placement.core.documents import check_wish_fields, problems_of, progress_of
from gridwarden.handlers.placement.cycle import Cycle, CycleStoppedError
from gridwarden.handlers.placement.outside import OutsideSystems
from gridwarden.handlers.placement.queries import Queries
from gridwarden.handlers.placement.rehearsal import RehearsedSystems, RucioScript
from gridwarden.handlers.placement.tasks import (
    CYCLE,
    INDEX_RECORDS,
    STORAGE_CHANGED,
    Occasion,
    schedule_cycle,
)
from gridwarden.handlers.spine.causes import CauseId, Operator
from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.handlers.spine.followups import STORAGE_STATUS_CHANGED, StorageStatusChanged
from gridwarden.handlers.spine.job import Job, SettingFault
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.views import StorageStatuses
from gridwarden.handlers.spine.work.tasks import EffectWorker, Retry, Settle, Task, TimerWorker
from gridwarden.handlers.spine.work.topics import Subscription
from gridwarden.schema.config import Config
from gridwarden.schema.faults import ConflictError, InputError, NotFoundError
from gridwarden.schema.pileups import CycleReport, PlacementPlan, SiteState

log = structlog.get_logger()

_TIMELINE = Operator("timeline")


class PlacementJob(Job):
    name = "placement"
    has_one_owner = True

    def __init__(self, spine: Spine, config: Config, storage_statuses: StorageStatuses) -> None:
        super().__init__(spine, config)
        self.queries = Queries(spine)
        self._statuses = storage_statuses
        self._outside = (
            RehearsedSystems(spine.rehearsal, spine.clock, config)
            if spine.rehearsal
            else OutsideSystems(spine.clock, config)
        )
        self.commands = Commands(self, self._outside.check_sites)
        self._cycles = EffectWorker(
            self, CYCLE, self._run_cycle, concurrency=1, timeout=None, retry=_retry(config)
        )
        self._cycles.owner_only = True
        to_index = partial(
            monitoring.send_to_index, self, store_records=self._outside.store_records
        )
        self.workers = (
            TimerWorker(self, STORAGE_CHANGED, self._follow_storages),
            self._cycles,
            EffectWorker(self, INDEX_RECORDS, to_index, concurrency=1, timeout=None),
        )
        self.subscriptions = (
            Subscription(
                STORAGE_STATUS_CHANGED, STORAGE_CHANGED, lambda _: self._outside.has_rucio
            ),
        )
        self.steps = {"pileup": self._write_step, "rucio": self._rucio_step}

    @classmethod
    def check(cls, config: Config) -> Sequence[SettingFault]:
        of_rucio = rucio_faults(config.rucio) if config.rucio else ()
        return [*placement_faults(config.placement), *of_rucio]

    async def take_over(self) -> None:
        if self._outside.needs_polling:
            async with self.transaction() as transaction:
                schedule_cycle(transaction, Occasion.INTERVAL)

    async def reconfigure(self, config: Config, cause: CauseId) -> None:
        self.config = config
        self._cycles.retry = _retry(config)
        await self._outside.reconfigure(config)
        async with self.spine.transaction() as transaction:
            schedule_cycle(transaction, Occasion.INTERVAL)

    async def close(self) -> None:
        await self._outside.close()

    async def observe(self) -> Mapping[str, Any]:
        async with self.spine.database.connection() as connection:
            entries = await store.visible(connection)
        return {"pileups": [progress_of(entry).wire() for entry in entries]}

    async def gauges(self) -> Mapping[str, Mapping[str, int]]:
        async with self.spine.database.connection() as connection:
            counts = await store.count_site_states(connection)
        return {"placements": {state.value: counts.get(state, 0) for state in SiteState}}

    async def plan(self, name: str | None = None) -> PlacementPlan:
        """What a cycle would do now."""
        if not self._outside.has_rucio:
            raise ConflictError("there is no plan without a [rucio] section in the configuration")
        if name is not None:
            await self.queries.get(name)
        cycle = await self._new_cycle()
        await cycle.preview()
        waiting = []
        for entry in cycle.entries.values():
            if name in (None, entry.name):
                sites = (site for site in entry.holding.sites.values() if site.reason)
                reasons = [f"at {site.site}: {site.reason}" for site in sites]
                waiting += [f"{entry.name} {text}" for text in reasons + problems_of(entry.holding)]
        steps = [step.planned() for step in cycle.taken if name in (None, step.pileup)]
        return PlacementPlan(
            steps=sorted(steps, key=lambda step: step.pileup_name), waiting=waiting
        )

    async def _follow_storages(
        self, transaction: Transaction, tasks: Sequence[Task[StorageStatusChanged]]
    ) -> None:
        storages = {task.payload.storage for task in tasks}
        is_spare = not storages.isdisjoint(self.config.placement.spare_sites)
        if is_spare or await store.any_at(transaction.connection, storages):
            schedule_cycle(transaction)

    async def _new_cycle(self) -> Cycle:
        rucio, calls = self._outside.rucio(), self._outside.calls_at_once
        async with self.spine.database.connection() as connection:
            return Cycle(self, rucio, self._statuses, await store.every(connection), calls)

    async def _run_cycle(self, task: Task[Occasion]) -> Settle | None:
        if not self._outside.has_rucio:
            return None
        started = self.spine.clock.now()
        cycle = await self._new_cycle()
        if not cycle.entries:
            return None
        try:
            await cycle.run()
        except CycleStoppedError:
            return _run_again
        except RucioError as error:
            await self._report(cycle, started, str(error))
            # Retry even a permanent refusal: giving this task up would end the periodic cycles.
            raise TemporaryError(str(error)) from None
        await self._report(cycle, started, None)
        return partial(self._look_ahead, task.payload, cycle.review_at)

    async def _report(self, cycle: Cycle, started: datetime, error: str | None) -> None:
        report = CycleReport(
            started=started,
            ended=self.spine.clock.now(),
            dry_run=self.config.placement.dry_run,
            pileups=len(cycle.entries),
            steps=len(cycle.taken),
            failures=cycle.failures,
            error=error,
        )
        async with self.transaction() as transaction:
            await store.set_last_cycle(transaction.connection, report)
        log.info("cycle ended", **report.model_dump(mode="json", by_alias=False, exclude_none=True))

    async def _look_ahead(
        self, occasion: Occasion, review_at: datetime | None, transaction: Transaction
    ) -> None:
        if review_at:
            schedule_cycle(transaction, Occasion.DEADLINE, review_at)
        if occasion is Occasion.INTERVAL:
            await monitoring.publish_records(self, transaction)
        if self._outside.needs_polling:
            due = transaction.now + self.config.placement.interval
            schedule_cycle(transaction, Occasion.INTERVAL, due, replace=False)

    async def _write_step(self, fields: object) -> None:
        """Create the pileup, or change the given fields of it."""
        if not isinstance(fields, dict) or not isinstance(fields.get("pileupName"), str):
            raise InputError("give a document, or a pileupName with the fields to change")
        check_wish_fields(fields)
        with suppress(NotFoundError):
            await self.commands.update(fields["pileupName"], fields, _TIMELINE)
            return
        await self.commands.create({"pileupType": "classic", "active": True} | fields, _TIMELINE)

    async def _rucio_step(self, script: object) -> None:
        assert isinstance(self._outside, RehearsedSystems)
        self._outside.scripted_rucio.follow(RucioScript.model_validate(script))
        async with self.spine.transaction() as transaction:
            schedule_cycle(transaction)


async def _run_again(transaction: Transaction) -> None:
    schedule_cycle(transaction)


def _retry(config: Config) -> Retry:
    interval = config.placement.interval
    return Retry(first=min(timedelta(seconds=5), interval), longest=interval)
