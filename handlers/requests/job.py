"""The requests job, as the daemon sees it."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from datetime import timedelta
from functools import partial
from typing import Any

from pydantic import JsonValue

from gridwarden.handlers.connectors.checks import check_connectors
from gridwarden.handlers.connectors.dirac.checks import check_dirac
from gridwarden.handlers.requests import intake, queries, store
from gridwarden.handlers.requests.commands import Commands
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.evacuation import store as evacuation_store
from gridwarden.handlers.requests.evacuation.commands import EvacuationCommands
from gridwarden.handlers.requests.evacuation.feeder import FEED, Feeder
from gridwarden.handlers.requests.files import locks, pending_deletions, tape
from gridwarden.handlers.requests.files.catalogs import check_catalogs
from gridwarden.handlers.requests.files.removal_log import CLEAR_UP
from gridwarden.handlers.requests.finalization import FINALIZE, finalize_job, rehearse_finalization
from gridwarden.handlers.requests.operations.registry import Handlers, check_handlers
from gridwarden.handlers.requests.runner.abandoned import ABANDON, Abandoned
from gridwarden.handlers.requests.runner.executor import Executor
from gridwarden.handlers.requests.runner.holds import WAKE
from gridwarden.handlers.spine.causes import CauseId, Operator
from gridwarden.handlers.spine.followups import REQUEST_WANTED, STORAGE_STATUS_CHANGED
from gridwarden.handlers.spine.inbox import Inbox, Item
from gridwarden.handlers.spine.job import Job, Retention, SettingFault
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.views import StorageStatuses
from gridwarden.handlers.spine.work.tasks import EffectWorker, Retry, Task, TimerWorker
from gridwarden.handlers.spine.work.topics import Subscription
from gridwarden.schema import limits
from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config import Config
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.names import Name
from gridwarden.schema.queues import Queue
from gridwarden.schema.request_limits import check_counts
from gridwarden.schema.request_views import RequestFilter
from gridwarden.schema.requests import Request, RequestStatus

# About ten days, by when whatever was abandoned has ended by itself.
_ABANDONING = Retry(attempts=1000)


class _Step(ClosedModel):
    name: Name
    reason: str = ""


class RequestsJob(Job):
    name = "requests"

    def __init__(self, spine: Spine, config: Config, storage_statuses: StorageStatuses) -> None:
        super().__init__(spine, config)
        self.context = RequestsContext(self, storage_statuses)
        self.executor = Executor(self.context, Handlers(config))
        self.commands = Commands(spine, self.executor)
        self.evacuations = EvacuationCommands(self.context, self.commands.withdraw)
        self.queries = queries.Queries(self.context)
        self.inbox = Inbox(Queue.REQUEST_SUBMITTED, self._parse, self._submit)
        self.subscriptions = (
            Subscription(
                STORAGE_STATUS_CHANGED,
                WAKE,
                lambda change: change.configured or change.storage in self.config.storage,
            ),
            Subscription(REQUEST_WANTED, intake.WANTED, lambda _: True),
            Subscription(
                store.JOB_REQUEST_DONE, FINALIZE, lambda _: self.config.dirac.finalize_jobs
            ),
        )
        scenario_requests = intake.ScenarioRequests(self._parse, self.commands)
        finalize = rehearse_finalization if spine.rehearsal else finalize_job
        self.workers = (
            TimerWorker(self, WAKE, self.context.holds.wake),
            TimerWorker(self, intake.WANTED, scenario_requests.follow_up),
            self.executor,
            EffectWorker(self, FINALIZE, partial(finalize, self.context), timeout=None),
            EffectWorker(self, ABANDON, self._abandon, retry=_ABANDONING),
            EffectWorker(self, CLEAR_UP, self.context.removals.clear_up),
            EffectWorker(self, FEED, Feeder(self.context).step, timeout=None),
        )
        self.steps = {
            "cancel-request": partial(self._step, self.commands.cancel),
            "retry-request": partial(self._step, self.commands.retry),
        }

    @classmethod
    def check(cls, config: Config) -> Sequence[SettingFault]:
        return [
            *check_connectors(config),
            *check_handlers(config),
            *check_catalogs(config),
            *check_dirac(config),
        ]

    async def start(self) -> None:
        await self._review_holds(None)

    async def reconfigure(self, config: Config, cause: CauseId) -> None:
        self.executor.handlers = Handlers(config)
        self.executor.concurrency = config.requests.concurrency
        self.config = config
        self.context.reconfigure(config)
        await self._review_holds(cause)

    async def close(self) -> None:
        await self.context.close()

    def retention(self) -> Sequence[Retention]:
        kept = self.config.requests.retention
        return [
            *(Retention(store.sql.purge.format(status=RequestStatus(s)), age) for s, age in kept),
            Retention(intake.sql.purge, kept.canceled),
            Retention(evacuation_store.sql.purge_lost_files, kept.failed),
            Retention(locks.sql.purge, timedelta(hours=1)),
            Retention(pending_deletions.sql.purge, timedelta(hours=1)),
            Retention(tape.sql.purge_recalls, tape.LONGEST_RECALL),
            Retention(tape.sql.purge_archived, kept.failed),
        ]

    async def observe(self) -> Mapping[str, Any]:
        page = await self.queries.page(RequestFilter(), limits.PAGE_ITEMS)
        requests = page.items
        while page.next:
            page = await self.queries.page(RequestFilter(), limits.PAGE_ITEMS, int(page.next))
            requests += page.items
        return {"requests": [request.to_wire() for request in requests]}

    async def gauges(self) -> Mapping[str, Mapping[str, int]]:
        summary = await self.queries.summary()
        by_status = {status.value: count for status, count in summary.requests.items()}
        return {"requests": by_status, "waiting_requests": {"held": summary.held_requests}}

    def _parse(self, wire: dict[str, JsonValue]) -> Request:
        check_counts(wire, self.config.requests.max_files)
        request = Request.model_validate(wire)
        self.executor.handlers.validate(request)
        return request

    async def _submit(self, transaction: Transaction, items: Sequence[Item[Request]]) -> None:
        ids = await store.insert(transaction, [(item.payload, item.cause) for item in items])
        for item, request_id in zip(items, ids, strict=True):
            item.result = {"RequestID": request_id}

    async def _review_holds(self, cause: CauseId | None) -> None:
        async with self.transaction() as transaction:
            await self.context.holds.review(transaction, cause)

    async def _abandon(self, task: Task[Abandoned]) -> None:
        work = task.payload
        if handler := self.executor.handlers.get(work.type):
            await handler.abandon(self.context, work.identity, work.memory)

    async def _step(
        self, command: Callable[[int, Operator], Awaitable[Request]], argument: object
    ) -> None:
        """A timeline names a request by its name. Of several, the newest is meant."""
        step = _Step.model_validate({"name": argument} if isinstance(argument, str) else argument)
        found = await self.queries.page(RequestFilter(name=step.name), 1, newest=True)
        if not found.items:
            raise NotFoundError(f"there is no request named {step.name!r}")
        await command(found.items[0].request_id or 0, Operator("timeline", step.reason))
