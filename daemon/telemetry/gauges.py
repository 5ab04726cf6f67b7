"""The metrics that are read at each scrape: from the database, the broker and the jobs."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Mapping
from functools import partial
from importlib.metadata import version

import structlog
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from gridwarden.client.broker_nodes import BrokerNodes
from gridwarden.daemon.broker.topology import DEAD_LETTERS
from gridwarden.daemon.runtime.daemon import Daemon
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.pause import is_paused
from gridwarden.schema.faults import describe
from gridwarden.schema.queues import Queue
from gridwarden.schema.requests import RequestStatus
from gridwarden.schema.statuses import Status

sql = Statements(__file__)
log = structlog.get_logger()

# Well within the ten seconds that Prometheus gives a scrape.
_PATIENCE_SECONDS = 4
_BROKER_SECONDS = 20
_VERSION = version("gridwarden")
# These series start at zero. Otherwise Prometheus's `increase` would miss their first event.
_EXPECTED_OUTCOMES = [
    *(("element.status-changed", status.value) for status in Status),
    *(("request.finished", status.value) for status in RequestStatus if status.is_final),
    ("notification.failed", ""),
    ("action.failed", ""),
]

Source = Callable[[], Awaitable[list[Metric]]]


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"gridwarden_{name}", meaning, value)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"gridwarden_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([str(key)], value)
    return family


def _outcomes(counts: Mapping[tuple[str, str], int]) -> Metric:
    meaning = "What the jobs have done, by the event that tells of it"
    family = CounterMetricFamily("gridwarden_outcomes", meaning, labels=["event", "status"])
    for outcome in dict.fromkeys((*_EXPECTED_OUTCOMES, *counts)):
        family.add_metric(outcome, counts.get(outcome, 0))
    return family


class Gauges:
    """A part that fails or is slow is reported as down, and the others are still given."""

    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._sources: dict[str, Source] = {"database": self._database, "backlog": self._backlog}
        self._sources["sources"] = self._polled
        self._sources |= {job.name: partial(_counts_of, job) for job in daemon.jobs}
        if url := daemon.config.broker.url:
            self._sources["broker"] = partial(_queue_depths, BrokerNodes(url.get_secret_value()))
        self._readings: dict[str, asyncio.Task[list[Metric] | None]] = {}

    async def read(self) -> list[Metric]:
        for part in self._sources:
            # Scrapes share a reading that is under way, so none pile up behind a frozen server.
            if part not in self._readings or self._readings[part].done():
                self._readings[part] = asyncio.create_task(self._try(part), name=f"gauges.{part}")
        readings = dict(self._readings)
        await asyncio.wait(readings.values(), timeout=_PATIENCE_SECONDS)
        found = {part: task.result() if task.done() else None for part, task in readings.items()}
        up = {part: metrics is not None for part, metrics in found.items()}
        stalled = self._daemon.lifecycle.stalled()
        return [
            _gauges("build_info", "The running version", "version", {_VERSION: 1}),
            _gauges("part_up", "Whether the part answered this scrape", "part", up),
            _gauge("stalled_loops", "Work loops that are stuck in one turn", len(stalled)),
            _outcomes(self._daemon.spine.outcomes),
            *(metric for metrics in found.values() for metric in metrics or ()),
        ]

    async def _try(self, part: str) -> list[Metric] | None:
        try:
            return await self._sources[part]()
        # aiormq cancels whatever waits on a connection that closes.
        except (Exception, asyncio.CancelledError) as error:
            log.debug("no metrics from this part", part=part, error=describe(error))
            return None

    async def _database(self) -> list[Metric]:
        async with self._daemon.spine.database.connection() as connection:
            paused = await is_paused(connection)
        return [_gauge("paused", "Whether outside effects are paused", paused)]

    async def _polled(self) -> list[Metric]:
        family = partial(GaugeMetricFamily, labels=["source", "feeds"])
        up = family("gridwarden_source_up", "0 if the latest attempt to poll it failed")
        last = family("gridwarden_source_last_success_seconds", "When it last answered, or 0")
        for feeds, states in (
            ("status", await self._daemon.jobs.status.queries.sources()),
            ("graph", await self._daemon.jobs.scenarios.queries.datasources()),
        ):
            for state in states:
                up.add_metric([state.name, feeds], state.error is None)
                success = state.last_success
                last.add_metric([state.name, feeds], success.timestamp() if success else 0)
        return [up, last]

    async def _backlog(self) -> list[Metric]:
        now = self._daemon.spine.clock.now()
        async with self._daemon.spine.database.connection() as connection:
            tasks = await connection.fetch(sql.tasks, now)
            [outbox] = await connection.fetch(sql.outbox, now)
            queues = await connection.fetch(sql.queues, list(Queue))

        def by_kind(name: str, meaning: str, column: str) -> Metric:
            return _gauges(name, meaning, "kind", {row["kind"]: row[column] for row in tasks})

        def by_queue(name: str, meaning: str, column: str) -> Metric:
            return _gauges(name, meaning, "queue", {row["name"]: row[column] for row in queues})

        return [
            by_kind("tasks_due", "Timers and follow-ups that wait for a worker", "due"),
            by_kind("tasks_failing", "Tasks whose last attempt failed", "failing"),
            by_kind("task_lag_seconds", "How long the oldest due task has waited", "lag"),
            by_queue("rejected_items", "Items that are set aside", "rejected"),
            by_queue("relayed_messages", "Messages that wait for their job's owner", "relayed"),
            _gauge("outbox_events", "Events that the broker has yet to confirm", outbox["events"]),
            _gauge("outbox_lag_seconds", "The age of the oldest of those events", outbox["lag"]),
        ]


async def _counts_of(job: Job) -> list[Metric]:
    return [
        _gauges(name, f"The {job.name} job's {name.replace('_', ' ')}", "status", counts)
        for name, counts in (await job.gauges()).items()
    ]


async def _queue_depths(nodes: BrokerNodes) -> list[Metric]:
    # A connection of its own, so that a scrape can never disturb a consumer.
    async with asyncio.timeout(_BROKER_SECONDS), await nodes.connect() as connection:
        channel = await connection.channel()
        names: Iterable[str] = (*(queue.value for queue in Queue), DEAD_LETTERS)
        found = {name: (await channel.get_queue(name)).declaration_result for name in names}
    depths = {name: queue.message_count or 0 for name, queue in found.items()}
    consumers = {name: queue.consumer_count or 0 for name, queue in found.items()}
    return [
        _gauges("queue_messages", "Messages that wait in the broker", "queue", depths),
        _gauges("queue_consumers", "Daemons that consume the queue", "queue", consumers),
    ]
