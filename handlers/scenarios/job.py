"""The scenarios job, as the daemon sees it."""

import asyncio
import gc
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import structlog

from gridwarden.handlers.scenarios import plan, store
from gridwarden.handlers.scenarios.actions.callees import Callees
from gridwarden.handlers.scenarios.actions.dispatch import DELIVERY, USER_DELIVERY
from gridwarden.handlers.scenarios.actions.nova_marks import NovaMarks
from gridwarden.handlers.scenarios.actions.sender import ActionSender
from gridwarden.handlers.scenarios.actions.user_actions import load_action
from gridwarden.handlers.scenarios.checks import datasource_faults
from gridwarden.handlers.scenarios.commands import RULES_CHANGED, Commands
from gridwarden.handlers.scenarios.core.facts import Kind
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.handlers.scenarios.datasources.feed import FeedContext
from gridwarden.handlers.scenarios.datasources.poller import Poller
from gridwarden.handlers.scenarios.datasources.registry import configured_datasources
from gridwarden.handlers.scenarios.datasources.topology_watcher import TopologyWatcher
from gridwarden.handlers.scenarios.graph.origins import OwnOrigin
from gridwarden.handlers.scenarios.graph.state import GraphState, load
from gridwarden.handlers.scenarios.graph.update import EXPIRY, GraphUpdate
from gridwarden.handlers.scenarios.intake import Gap, apply_events, gap_for
from gridwarden.handlers.scenarios.queries import Queries, alarms
from gridwarden.handlers.scenarios.rehearsal import RehearsedCallees, rehearsed_datasources
from gridwarden.handlers.scenarios.reports.keeper import ReportKeeper
from gridwarden.handlers.scenarios.reports.update import PlacingUpdate, Reports
from gridwarden.handlers.scenarios.store import TemplateStore
from gridwarden.handlers.spine.causes import CauseId, CauseKind, Operator
from gridwarden.handlers.spine.errors import NotOwnerError
from gridwarden.handlers.spine.inbox import Inbox, Item
from gridwarden.handlers.spine.job import Job, Retention, SettingFault
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.tasks import EffectWorker, Retry, Task, TimerWorker
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.schema.config import Config
from gridwarden.schema.config.scenarios import ScenarioSettings
from gridwarden.schema.faults import InputError
from gridwarden.schema.graph import GraphEvent
from gridwarden.schema.queues import Queue
from gridwarden.schema.scenarios import ScenarioPlan, TemplateSubmission
from gridwarden.schema.templates.model import ActionType

log = structlog.get_logger()


class ScenariosJob(Job):
    name = "scenarios"
    has_one_owner = True

    def __init__(self, spine: Spine, config: Config) -> None:
        super().__init__(spine, config)
        self.rankings = Rankings(config.scenarios.rankings)
        self.templates = TemplateStore(ScenarioSettings())
        self._graph_state: GraphState | None = None
        self._has_stood_down = False
        self._reports = Reports(GraphState())
        callees, self._datasources_in = Callees(config.scenarios), configured_datasources
        if spine.rehearsal:
            callees = RehearsedCallees(config.scenarios, spine.rehearsal)
            self._datasources_in = rehearsed_datasources
        self._sender = ActionSender(self, callees)
        marks = NovaMarks(self, callees)
        self.poller = Poller(FeedContext(self, self._begin_update, marks.review))
        self._keeper = ReportKeeper(self, self._begin_update, self.poller)
        self._watcher = TopologyWatcher(self, self._begin_update)
        retry = Retry(attempts=config.scenarios.call_attempts)
        self._deliveries = [
            EffectWorker(
                self, kind, self._sender.deliver, retry=retry, give_up=self._sender.give_up
            )
            for kind in (DELIVERY, USER_DELIVERY)
        ]
        self._timers = (
            TimerWorker(self, RULES_CHANGED, self._follow_rules),
            TimerWorker(self, EXPIRY, self._expire),
            *self._keeper.workers,
        )
        self.workers = (self._watcher, self.poller, *self._timers, *self._deliveries, marks.worker)
        self.subscriptions = (marks.subscription,)
        self.commands = Commands(self, self._catch_up)
        self.queries = Queries(self)
        self.inbox = Inbox(Queue.GRAPH_EVENT, GraphEvent.model_validate, self._apply, gap_for)
        self.steps = {"add-template": self._add_step, "delete-template": self._delete_step}

    @classmethod
    def check(cls, config: Config) -> Sequence[SettingFault]:
        faults = datasource_faults(config)
        for name, settings in config.scenarios.actions.items():
            try:
                if name in list(ActionType):
                    raise InputError("a built-in action has this name")
                load_action(settings)
            except InputError as error:
                faults.append(SettingFault(("scenarios", "actions", name), str(error)))
        return faults

    async def start(self) -> None:
        self.templates = await asyncio.to_thread(TemplateStore, self.config.scenarios)

    async def take_over(self) -> None:
        if self._has_stood_down:
            # Free the old graph's reference cycles now: `load` calls `gc.freeze()`, which would
            # keep them.
            gc.collect()
        async with self.transaction() as transaction:
            self._graph_state = await load(transaction.connection, to_keep=True)
            cause = transaction.record(CauseKind.CONFIGURATION, "the templates were loaded")
            self._reports = Reports(self._graph_state)
            await self._install(transaction, cause)
            await self._keeper.load(transaction, cause)
        self._watcher.look_now()
        self.poller.run(self._datasources_in(self.config))

    def stand_down(self) -> None:
        self._graph_state, self._has_stood_down = None, True
        self._reports = Reports(GraphState())
        self.poller.run({})
        gc.unfreeze()

    async def reconfigure(self, config: Config, cause: CauseId) -> None:
        settings = config.scenarios
        self.templates = await asyncio.to_thread(TemplateStore, settings)
        self.config, self.rankings = config, Rankings(settings.rankings)
        for worker in self._deliveries:
            worker.retry = Retry(attempts=settings.call_attempts)
        self._sender.reconfigured()
        self._watcher.look_now()
        async with self.spine.transaction() as transaction:
            await store.resume_all(transaction.connection)
            transaction.schedule(RULES_CHANGED, "", cause)
        await self._catch_up(RULES_CHANGED)
        if self._graph_state:
            self.poller.run(self._datasources_in(config))

    async def close(self) -> None:
        await self.poller.close()
        await self._sender.close()

    def retention(self) -> Sequence[Retention]:
        return [Retention(alarms.sql.forget, self.config.scenarios.alarm_history)]

    def is_unplaced(self, report: str) -> bool:
        held = self._reports.held.get(report)
        return held is not None and not any(held.alarms.values())

    async def plan(self, config: Config) -> ScenarioPlan:
        """What a reload with `config` would raise, change and undo."""
        return await plan.plan(self.spine.database, config.scenarios)

    async def observe(self) -> Mapping[str, Any]:
        graph_state = self._owned_graph_state()
        deduced = sorted((a.name, a.target, a.severity) for a in graph_state.deduced.values())
        links = (fact for fact in graph_state.engine.facts.values() if fact.kind is Kind.LINK)
        marks = (c for c in graph_state.calls.values() if c.action == ActionType.MARK_DOWN)
        return {
            "alarms": [dict(zip(("name", "target", "severity"), a, strict=True)) for a in deduced],
            "states": {vertex: held.state for vertex, held in sorted(graph_state.states.items())},
            "causal": sorted([link.detail.id, link.target.id] for link in links),
            "marked_down": sorted(mark.target for mark in marks if not mark.shadow),
        }

    async def gauges(self) -> Mapping[str, Mapping[str, int]]:
        gauges = await self.queries.gauges()
        if (graph_state := self._graph_state) is None:
            return gauges
        entries = graph_state.library.entries
        return gauges | {
            "vertices": {
                "known": len(graph_state.engine.graph.nodes),
                "with_state": len(graph_state.states),
            },
            "templates": {
                "loaded": sum(not (entry.error or entry.suspension) for entry in entries),
                "error": sum(bool(entry.error) for entry in entries),
                "suspended": sum(bool(entry.suspension) for entry in entries),
            },
            "datasources": {"awaited": len(graph_state.awaited(graph_state.rulebook.settings))},
        }

    def _owned_graph_state(self) -> GraphState:
        if self._graph_state is None:
            raise NotOwnerError("this process has not loaded the graph")
        return self._graph_state

    def _begin_update(self, transaction: Transaction) -> PlacingUpdate:
        graph_state = self._owned_graph_state()
        return PlacingUpdate(graph_state, self._reports, self.rankings, transaction, self._forget)

    def _forget(self) -> None:
        assert self.ownership
        self._graph_state = None
        self.ownership.resign()

    async def _apply(
        self, transaction: Transaction, items: Sequence[Item[GraphEvent | Gap]]
    ) -> None:
        await self._begin_update(transaction).carry_out(
            partial(apply_events, items, transaction.now)
        )

    async def _expire(self, transaction: Transaction, tasks: Sequence[Task[str]]) -> None:
        def expire(update: GraphUpdate) -> None:
            for task in tasks:
                summary = f"the lifetime of {task.payload} ended"
                record = partial(transaction.record, CauseKind.TIMER, summary, task.cause)
                update.delete(task.payload, OwnOrigin(record))
                update.settle()

        await self._begin_update(transaction).carry_out(expire)

    async def _follow_rules(self, transaction: Transaction, tasks: Sequence[Task[str]]) -> None:
        rulebook = await self.templates.rulebook(transaction.connection)
        if rulebook != self._owned_graph_state().rulebook:
            causes = (task.cause for task in tasks)
            cause = transaction.record(CauseKind.CONFIGURATION, "the templates changed", *causes)
            await self._install(transaction, cause)
        await self._keeper.follow_mappings(transaction, tasks[-1].cause)

    async def _install(self, transaction: Transaction, cause: CauseId) -> None:
        graph_state, rulebook = (
            self._owned_graph_state(),
            await self.templates.rulebook(transaction.connection),
        )
        await self._begin_update(transaction).carry_out(lambda each: each.install(rulebook, cause))
        for entry in graph_state.library.entries:
            for fault in entry.faults:
                say = log.warning if fault.warning else log.error
                event = "template has a flaw" if fault.warning else "template skipped"
                say(event, template=entry.name, file=fault.file, line=fault.line, cause=fault.cause)
        if awaited := graph_state.awaited(graph_state.rulebook.settings):
            log.info("evaluation waits for first snapshots", datasources=awaited)

    async def _catch_up(self, kind: TaskKind[Any]) -> None:
        if self.ownership and self.ownership.active.is_set():
            with suppress(NotOwnerError):
                await next(timer for timer in self._timers if timer.name == kind.name).turn()

    async def _add_step(self, argument: object) -> None:
        fields = {"text": argument} if isinstance(argument, str) else argument
        submission = TemplateSubmission.model_validate(fields)
        await self.commands.add_template(submission, Operator("timeline"), replace=True)

    async def _delete_step(self, name: object) -> None:
        await self.commands.delete_template(str(name), Operator("timeline"))
