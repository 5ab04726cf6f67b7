"""The status job, as the daemon sees it."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from datetime import timedelta
from functools import partial
from typing import Any

from pydantic import JsonValue

from gridwarden.handlers.connectors.storage import Storages
from gridwarden.handlers.spine import followups
from gridwarden.handlers.spine.causes import CauseId, Operator
from gridwarden.handlers.spine.inbox import Inbox
from gridwarden.handlers.spine.job import Job, Retention, SettingFault
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.user_code.pool import PluginPool
from gridwarden.handlers.spine.views import Backlogs, DeducedStates
from gridwarden.handlers.spine.work.tasks import EffectWorker, Retry, TimerWorker
from gridwarden.handlers.spine.work.topics import Subscription, TaskKind
from gridwarden.handlers.spine.work.workers import Worker
from gridwarden.handlers.status import (
    checks,
    commands,
    intake,
    outages,
    plan,
    queries,
    reconfigure,
    recorder,
    tasks,
)
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.core.messages import Report, read_report
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from gridwarden.handlers.status.decisions.inspector import Inspector
from gridwarden.handlers.status.decisions.user_policies import UserPolicyRunner
from gridwarden.handlers.status.measurements.poller import SourcePoller
from gridwarden.handlers.status.measurements.probes import Prober
from gridwarden.handlers.status.notifications import silences
from gridwarden.handlers.status.notifications.digests import DELIVERY, DigestWorker
from gridwarden.handlers.status.notifications.sender import NotificationSender
from gridwarden.handlers.status.plan import Planner
from gridwarden.handlers.status.rehearsal import RehearsedPoller, RehearsedProber, RehearsedSender
from gridwarden.schema import status_commands
from gridwarden.schema.config import Config
from gridwarden.schema.elements import ElementChanged, Evaluation, StatusPlan
from gridwarden.schema.overdue import OverdueKind
from gridwarden.schema.queues import Queue
from gridwarden.schema.status_commands import Command

_STATE_CHANGED = TaskKind("status-state-changed", followups.StateChanged)
_TRANSFER_OUTCOMES = TaskKind("status-transfer-outcomes", followups.TransferOutcomes)
# About a day.
_DELIVERY_RETRY = Retry(attempts=120)
_STEPS: dict[str, tuple[type[Command], Callable[[Enforcer, Operator, Any], Awaitable[object]]]] = {
    "set-status": (status_commands.SetStatus, commands.set_status),
    "take-token": (status_commands.TakeToken, commands.take),
    "release-token": (status_commands.Selection, commands.release),
    "retire": (status_commands.Retire, commands.retire),
    "approve-bans": (status_commands.ApproveBans, commands.approve),
    "add-downtime": (status_commands.AddDowntime, commands.add_downtime),
    "remove-downtime": (status_commands.RemoveDowntime, commands.remove_downtime),
    "add-silence": (status_commands.AddSilence, silences.add),
    "end-silence": (status_commands.EndSilence, silences.end),
}


class StatusJob(Job):
    name = "status"

    def __init__(
        self,
        spine: Spine,
        config: Config,
        deduced_states: DeducedStates,
        backlogs: Backlogs | None = None,
    ) -> None:
        super().__init__(spine, config)
        self._context = context = StatusContext(spine, config, deduced_states, backlogs)
        self._storages = Storages(config)
        self._pool = PluginPool(config.import_path)
        if rehearsal := spine.rehearsal:
            self.poller: SourcePoller = RehearsedPoller(context, self._storages)
            self._prober: Prober = RehearsedProber(context, self._storages, rehearsal)
            self._sender: NotificationSender = RehearsedSender(context, self._pool, rehearsal)
        else:
            self.poller = SourcePoller(context, self._storages)
            self._prober = Prober(context, self._storages)
            self._sender = NotificationSender(context, self._pool)
        self.commands = commands.Commands(context)
        self.queries = queries.Queries(context, self.poller)
        self.inbox = Inbox(
            Queue.ELEMENT_CHANGED, self._parse, context.with_enforcer(intake.apply_messages)
        )
        self.workers = self._workers()
        self.subscriptions = [
            Subscription(
                followups.STATE_CHANGED, _STATE_CHANGED, lambda _: context.rulebook.reads_graph
            ),
            Subscription(
                followups.TRANSFER_OUTCOMES,
                _TRANSFER_OUTCOMES,
                lambda _: bool(context.rulebook.transfer_windows or context.rulebook.probing),
            ),
        ]
        self.steps = {key: partial(self._step, *step) for key, step in _STEPS.items()}

    def _workers(self) -> list[Worker]:
        context, fetch, sender = self._context, self.poller.fetch, self._sender
        ask_user_policies = UserPolicyRunner(context, self._pool).perform
        # These only read, so they go on while outside effects are paused.
        reader: dict[str, Any] = {"outside": False, "timeout": None}
        return [
            TimerWorker(self, _STATE_CHANGED, context.with_enforcer(intake.follow_states)),
            TimerWorker(self, _TRANSFER_OUTCOMES, context.with_enforcer(intake.follow_transfers)),
            TimerWorker(self, tasks.SITE_CLOSURE, context.with_enforcer(intake.follow_sites)),
            TimerWorker(self, reconfigure.SWEEP, context.with_enforcer(reconfigure.sweep)),
            Inspector(context),
            EffectWorker(self, tasks.USER_POLICIES, ask_user_policies, concurrency=8, **reader),
            EffectWorker(
                self, tasks.SLOW_USER_POLICIES, ask_user_policies, concurrency=2, **reader
            ),
            EffectWorker(self, tasks.FETCH, fetch, **reader),
            EffectWorker(self, tasks.POLL, partial(fetch, again=True), concurrency=32, **reader),
            EffectWorker(
                self, tasks.PROBE_TASK, self._prober.perform, concurrency=32, timeout=None
            ),
            DigestWorker(self.spine),
            EffectWorker(
                self,
                DELIVERY,
                sender.perform,
                concurrency=16,
                timeout=timedelta(minutes=10),
                retry=_DELIVERY_RETRY,
                give_up=sender.give_up,
            ),
        ]

    def _parse(self, item: dict[str, JsonValue]) -> Report:
        return read_report(self._context.rulebook, ElementChanged.model_validate(item))

    @classmethod
    def check(cls, config: Config) -> Sequence[SettingFault]:
        faults = checks.find_faults(config.status, config.python_path, config.storage)
        return [*faults, *checks.probe_faults(config)]

    async def start(self) -> None:
        await self._context.transact(partial(self._adopt, None))

    async def reconfigure(self, config: Config, cause: CauseId) -> None:
        self._context.adopt(config)
        self._storages.reconfigure(config)
        await self._pool.restart(config.import_path)
        await self._context.transact(partial(self._adopt, cause))
        self.config = config

    async def _adopt(self, cause: CauseId | None, enforcer: Enforcer) -> None:
        await reconfigure.adopt(
            enforcer, self._context.config, self.config, cause, self._context.backlogs
        )
        self.poller.start_polling(enforcer.transaction)

    async def close(self) -> None:
        await self._pool.restart()
        await self._storages.close()

    async def _step(
        self,
        shape: type[Command],
        act: Callable[[Enforcer, Operator, Any], Awaitable[object]],
        argument: Any,
    ) -> None:
        fields = dict(argument) if isinstance(argument, dict) else argument or {}
        name = fields.pop("operator", "timeline") if isinstance(fields, dict) else ""
        order = shape.model_validate(fields)
        await self.commands.run(act, Operator(str(name), order.reason or ""), order)

    async def evaluate(self, message: ElementChanged) -> list[Evaluation]:
        """The decisions that a message would bring about. Changes nothing."""
        return await plan.evaluate(self._context, self._pool, message)

    async def plan(
        self, config: Config, states: Mapping[str, str | None] | None = None
    ) -> StatusPlan:
        """What `config` would make of today's elements. Changes nothing.

        `states` replaces the deduced state of some vertices; None withdraws one.
        """
        return await self.planner(config, states or {}).plan()

    def planner(self, config: Config, states: Mapping[str, str | None]) -> Planner:
        return Planner(self._context, config, states)

    def retention(self) -> Sequence[Retention]:
        age = self.config.status.history_retention
        purges = (recorder.sql.purge_history, silences.sql.purge, outages.sql.purge)
        return [Retention(purge, age) for purge in purges]

    async def observe(self) -> Mapping[str, Any]:
        async with self.spine.database.connection() as connection:
            return {"elements": await queries.all_elements(connection)}

    async def gauges(self) -> Mapping[str, Mapping[str, int]]:
        overdue = await self.queries.overdue(timedelta())
        now, longest = self.spine.clock.now(), dict.fromkeys(OverdueKind, 0)
        for each in overdue:
            longest[each.kind] = max(longest[each.kind], round((now - each.since).total_seconds()))
        async with self.spine.database.connection() as connection:
            waits = {kind.value: seconds for kind, seconds in longest.items()}
            return await queries.gauges(connection) | {"longest_wait_seconds": waits}
