"""One reconciliation: look at Rucio, plan, store what is true, take the steps, look again."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime, timedelta

import structlog

from gridwarden.handlers.connectors.rucio.rules import Rucio
from gridwarden.handlers.connectors.rucio.session import RucioError, RucioUnavailableError
from gridwarden.handlers.placement import recorder, store
from gridwarden.handlers.placement.core.containers import preparation, sizes_to_measure
from gridwarden.handlers.placement.core.entries import Entry, Setback
from gridwarden.handlers.placement.core.planner import plan
from gridwarden.handlers.placement.core.steps import READING, Action, Step
from gridwarden.handlers.placement.core.survey import Hindrance, Survey
from gridwarden.handlers.placement.dry_run import DryRun
from gridwarden.handlers.placement.executor import Outcome, execute
from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.pause import is_paused
from gridwarden.handlers.spine.spine import transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.views import StorageStatuses
from gridwarden.handlers.spine.work.backoff import backoff
from gridwarden.schema.faults import describe
from gridwarden.schema.text import storable

log = structlog.get_logger()

_FIRST_RETRY = timedelta(seconds=30)
_MOST_INTERVALS_BETWEEN_RETRIES = 6


class CycleStoppedError(Exception):
    """Since the cycle began, outside effects were paused or the configuration was reloaded."""


class Cycle:
    def __init__(
        self,
        job: Job,
        rucio: Rucio,
        statuses: StorageStatuses,
        entries: Sequence[Entry],
        calls_at_once: int = 1,
    ) -> None:
        self.entries = {entry.name: entry for entry in entries}
        self.taken: list[Step] = []
        """The steps that changed something, or in a dry run would have."""
        self.failures = 0
        self.review_at: datetime | None = None
        self._job = job
        self._config = job.config
        self._settings = job.config.placement
        self._rucio = rucio
        self._calls_at_once = calls_at_once
        self._statuses = statuses
        self._stored = {entry.name: entry.holding for entry in entries}
        self._tried: set[Step] = set()
        self._retry_times: dict[int, datetime] = {}
        self._pretending = False
        self._log = log

    async def run(self) -> None:
        survey = await self._observe()
        if self._settings.dry_run:
            await self._plan(survey)
            self._pretend()
        await self._act(survey)

    async def preview(self) -> None:
        """Like `run`, but leaves no trace in Rucio, the database or the log."""
        self._pretend()
        self._log = structlog.wrap_logger(structlog.ReturnLogger())
        await self._act(await self._observe())

    def _pretend(self) -> None:
        self._pretending = True
        self._rucio = DryRun(self._rucio, self._now())
        self._log = log.bind(dry_run=True)

    def _now(self) -> datetime:
        return self._job.spine.clock.now()

    async def _observe(self) -> Survey:
        with self._task("monitoring"):
            writable = await self._rucio.sites(self._settings.disk_expression)
            survey = await self._refreshed(Survey((), writable, await self._rucio.quotas()))
        with self._task("size"):
            await self._take(sizes_to_measure(self.entries.values(), self._settings, self._now()))
        return survey

    async def _act(self, survey: Survey) -> None:
        with self._task("partial"):
            while steps := self._untried(self._preparations()):
                await self._take(steps)
                await self._store({})
                survey = await self._refreshed(survey)
        steps = await self._plan(survey)
        while True:
            await self._withdraw(steps)
            by_task = defaultdict(list)
            for step in steps:
                by_task[self._task_of(step)].append(step)
            for task in ("inactive", "active", "clean-up"):
                with self._task(task):
                    await self._take(by_task[task])
            if not steps:
                return
            await self._store({})
            survey = await self._refreshed(survey)
            if not (steps := await self._plan(survey)):
                return

    async def _withdraw(self, steps: Iterable[Step]) -> None:
        """Take sites out of `currentRSEs` before their rules are deleted.

        Otherwise a crash or a pause after the deletion would leave jobs reading from a site that is
        losing the data.
        """
        for step in steps:
            entry = self.entries[step.pileup]
            if step.action is Action.DELETE_RULE and step.container == entry.placed(self._settings):
                self.entries[step.pileup] = entry.withdrawn_from(step.site)
        await self._store({})

    def _task_of(self, step: Step) -> str:
        if step.action is Action.FORGET:
            return "clean-up"
        return "active" if self.entries[step.pileup].wish.active else "inactive"

    @contextmanager
    def _task(self, name: str) -> Iterator[None]:
        began = time.monotonic()
        self._log.info("task started", task=name)
        yield
        self._log.info("task ended", task=name, seconds=round(time.monotonic() - began, 3))

    async def _refreshed(self, survey: Survey) -> Survey:
        rules = await self._rucio.rules()
        in_doubt = await self._confirm_losses({rule.id for rule in rules}, survey.in_doubt)
        sites = {site for entry in self.entries.values() for site in entry.wish.expected_rses}
        async with self._job.spine.database.connection() as connection:
            statuses = await self._statuses(connection, sites | survey.writable.keys())
        bans = {
            (site, access): Hindrance(f"{site} {access} is {found.status}", found.cause)
            for (site, access), found in statuses.items()
            if found.status not in self._config.requests.usable
        }
        return replace(survey, rules=rules, bans=bans, in_doubt=in_doubt)

    async def _confirm_losses(self, listed: set[str], in_doubt: frozenset[str]) -> frozenset[str]:
        """A listing that broke off between two lines looks whole, so ask after each lost rule.

        Returns `in_doubt`, with the pileups added for which Rucio gives no answer.
        """
        look_ups = [
            Step(name, Action.LOOK_UP_RULE, entry.placed(self._settings), rule_id=rule_id)
            for name, entry in self.entries.items()
            for rule_id in sorted(set(entry.holding.rule_ids) - listed)
        ]
        for step in look_ups:
            if step.pileup in in_doubt:
                continue
            waits = self.entries[step.pileup].awaits_retry(step.key, self._now())
            if waits or not (outcome := await self._execute(step)):
                in_doubt |= {step.pileup}
            elif outcome.rule_exists:
                raise RucioUnavailableError(f"Rucio's list of rules lacks rule {step.rule_id}")
            else:
                self._log.warning("rule has vanished", pileup=step.pileup, rule=step.rule_id)
        return in_doubt

    def _preparations(self) -> Iterator[Step]:
        for entry in self.entries.values():
            step = preparation(entry, self._settings)
            if step and not entry.awaits_retry(step.key, self._now()):
                yield step

    def _untried(self, steps: Iterable[Step]) -> list[Step]:
        return [step for step in steps if step not in self._tried and step.pileup in self.entries]

    async def _plan(self, survey: Survey) -> list[Step]:
        plans = []
        for each in plan(list(self.entries.values()), survey, self._settings, self._now()):
            plans.append(each)
            if len(plans) % 100 == 0:
                await asyncio.sleep(0)  # Intake shares this event loop.
        self.entries = {each.entry.name: each.entry for each in plans}
        if not self._pretending:
            self.review_at = min(filter(None, (each.review_at for each in plans)), default=None)
        await self._store({each.entry.name: each.blame for each in plans})
        return self._untried(step for each in plans for step in each.steps)

    async def _store(self, blame: Mapping[str, recorder.Blame]) -> None:
        if self._pretending:
            return
        changed = []
        for name, entry in self.entries.items():
            if recorder.shows_in_document(self._stored[name], entry.holding):
                entry = entry.holding_now(update_time=int(self._now().timestamp()))
            if entry.holding != self._stored[name]:
                changed.append(entry)

        async def write(transaction: Transaction) -> None:
            for entry in await store.set_holdings(transaction.connection, changed):
                before = self._stored[entry.name]
                recorder.tell_of_holding(transaction, entry, before, blame.get(entry.name, {}))

        if changed:
            await transact(self._job.transaction, write)
        self.entries |= {entry.name: entry for entry in changed}
        self._stored |= {entry.name: entry.holding for entry in changed}

    async def _take(self, steps: Sequence[Step]) -> None:
        """Side by side. Only a pause, an outage of the database or a lost ownership ends them."""
        self._tried.update(steps)
        waiting = iter(steps)

        async def work() -> None:
            for step in waiting:
                await self._take_one(step)

        try:
            async with asyncio.TaskGroup() as workers:
                for _ in range(min(self._calls_at_once, len(steps))):
                    workers.create_task(work())
        except ExceptionGroup as group:
            raise group.exceptions[0] from None

    async def _take_one(self, step: Step) -> None:
        changes = step.action not in READING
        if changes and not self._pretending:
            await self._check_permission()
        if step.action is Action.FORGET:
            await self._forget(self.entries.pop(step.pileup))
        elif outcome := await self._execute(step):
            step = replace(step, rule_id=step.rule_id or outcome.new_rule_id)
        else:
            return
        if changes:
            self.taken.append(step)
            about = {"container": str(step.container), "site": step.site, "rule": step.rule_id}
            self._log.info(step.action.value, **{key: text for key, text in about.items() if text})

    async def _execute(self, step: Step) -> Outcome | None:
        name, settings = step.pileup, self._settings
        try:
            outcome = await execute(step, self.entries[name], self._rucio, settings, self._now())
        except Exception as error:
            self.entries[name] = self.entries[name].set_back(step.key, self._setback(step, error))
            return None
        # Read anew, because another step of this pileup may have ended meanwhile.
        entry = self.entries[name].set_back(step.key, None).holding_now(**outcome.learned)
        if step.action is Action.DELETE_RULE:
            entry = entry.without_rule(step.rule_id)
        self.entries[name] = entry
        return outcome

    def _setback(self, step: Step, error: Exception) -> Setback:
        foreseen = isinstance(error, RucioError | TemporaryError)
        reason = storable(f"could not {step}: {error if foreseen else describe(error)}")
        self._log.warning("step failed", reason=reason, exc_info=None if foreseen else error)
        self.failures += 1
        earlier = self.entries[step.pileup].holding.setbacks.get(step.key)
        attempts, interval = earlier.attempts + 1 if earlier else 1, self._settings.interval
        longest = interval * _MOST_INTERVALS_BETWEEN_RETRIES
        wait = backoff(attempts, min(_FIRST_RETRY, interval), longest)
        # Steps that fail together are repeated together, or each would cost a cycle of its own.
        retry_at = self._retry_times.setdefault(attempts, self._now() + wait)
        return Setback(reason=reason, attempts=attempts, retry_at=retry_at)

    async def _check_permission(self) -> None:
        assert self._job.ownership
        async with self._job.spine.database.connection() as connection:
            await self._job.ownership.check(connection)
            if await is_paused(connection) or self._job.config is not self._config:
                raise CycleStoppedError

    async def _forget(self, entry: Entry) -> None:
        async def forget(transaction: Transaction) -> None:
            if await store.forget(transaction.connection, entry) and not entry.removed:
                cause = recorder.record(transaction, entry, "is cleaned up", entry.cause)
                recorder.publish(transaction, "removed", entry, cause)

        if not self._pretending:
            await transact(self._job.transaction, forget)
