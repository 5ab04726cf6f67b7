"""The work that the owner of the graph does for reports: loading, notices and clearing by hand."""

from collections.abc import Callable, Sequence
from functools import partial

from gridwarden.handlers.scenarios.datasources.poller import Poller
from gridwarden.handlers.scenarios.graph.origins import OwnOrigin
from gridwarden.handlers.scenarios.reports import store
from gridwarden.handlers.scenarios.reports.notices import NOTICE, apply_notice, await_the_left_out
from gridwarden.handlers.scenarios.reports.update import PlacingUpdate
from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.tasks import Task, TimerWorker
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.schema import alerts, limits
from gridwarden.schema.reports import Notice

CLEARING = TaskKind("alarm-clearing", str)
"""The payload is the id of the alarm's vertex."""
# A repeat is sent at the first `group_interval` after `repeat_interval`, so it comes a little late.
_REPEAT_MARGIN = 1.25


class ReportKeeper:
    def __init__(
        self, job: Job, begin_update: Callable[[Transaction], PlacingUpdate], poller: Poller
    ) -> None:
        self._job = job
        self._begin_update = begin_update
        self._poller = poller
        self.workers = (
            TimerWorker(job, NOTICE, self._apply_notices),
            TimerWorker(job, CLEARING, self._clear, batch=limits.PAGE_ITEMS),
        )

    async def load(self, transaction: Transaction, cause: CauseId) -> None:
        stored = await store.active(transaction.connection)

        def hold(update: PlacingUpdate) -> None:
            for datasource, report, since in stored:
                update.put_report(datasource, report, OwnOrigin.of(cause), since)
            self._map_alerts(transaction, cause, update)

        await self._begin_update(transaction).carry_out(hold)

    async def follow_mappings(self, transaction: Transaction, cause: CauseId | None) -> None:
        await self._begin_update(transaction).carry_out(
            partial(self._map_alerts, transaction, cause)
        )

    def _map_alerts(
        self, transaction: Transaction, cause: CauseId | None, update: PlacingUpdate
    ) -> None:
        settings = self._job.config.alertmanager
        summary = "the mappings of alerts were loaded"
        origin = OwnOrigin(lambda: transaction.record(CauseKind.CONFIGURATION, summary, cause))
        for held in list(update.reports.held.values()):
            if held.datasource == alerts.DATASOURCE:
                update.put_report(held.datasource, alerts.mapped(held.report, settings), origin)
        update.settle()

    async def _apply_notices(self, transaction: Transaction, tasks: Sequence[Task[Notice]]) -> None:
        settings, notices = self._job.config.alertmanager, [task.payload for task in tasks]
        named = [report.id for notice in notices for report in notice.firing]
        named += [ending.id for notice in notices for ending in notice.endings]
        outdated = await store.outdated(transaction, named)
        until = transaction.now + settings.repeat_interval * _REPEAT_MARGIN
        in_doubt = set()

        def apply(update: PlacingUpdate) -> None:
            for task, notice in zip(tasks, notices, strict=True):
                origin = OwnOrigin.of(task.cause)
                update.graph_state.engine.allow_for(len(notice.firing) + len(notice.endings))
                if not apply_notice(update, notice, outdated, origin) or notice.truncated_group:
                    in_doubt.add(notice.datasource)
                await_the_left_out(update, notice, until, origin)
                update.settle()

        await self._begin_update(transaction).carry_out(apply)
        self._poller.note_news(named)
        for datasource in in_doubt:
            self._poller.poll_soon(datasource)

    async def _clear(self, transaction: Transaction, tasks: Sequence[Task[str]]) -> None:
        def clear(update: PlacingUpdate) -> None:
            for task in tasks:
                update.delete(task.payload, OwnOrigin.of(task.cause))
                update.settle()

        await self._begin_update(transaction).carry_out(clear)
