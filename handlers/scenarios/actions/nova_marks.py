"""Keeps what Nova has marked down equal to what the templates mark down, within the caps.

A task names only the vertex, and compares what is wanted with what has been done. So a mark that
comes and goes while Nova is away costs no call, and an undo cannot overtake its mark.
"""

from dataclasses import asdict, dataclass
from datetime import timedelta
from functools import partial

import structlog

from gridwarden.handlers.connectors.openstack.nova import HOST, INSTANCE
from gridwarden.handlers.scenarios.actions.callees import Callees
from gridwarden.handlers.scenarios.actions.dispatch import MARK_CHANGED
from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.spine import transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.tasks import EffectWorker, Retry, Settle, Task
from gridwarden.handlers.spine.work.topics import Subscription, TaskKind
from gridwarden.schema.config.datasources import OpenStackSettings
from gridwarden.schema.scenarios import Call

sql = Statements(__file__)
log = structlog.get_logger()

NOVA_MARK = TaskKind("nova-mark", str)
_RETRY = Retry(first=timedelta(seconds=2), longest=timedelta(seconds=30))
_CAPS = {HOST: "max_hosts_down", INSTANCE: "max_instances_down"}


@dataclass(frozen=True)
class _Mark:
    vertex: str
    type: str
    datasource: str


class NovaMarks:
    def __init__(self, job: Job, callees: Callees) -> None:
        self._job = job
        self._callees = callees
        self.worker = EffectWorker(job, NOVA_MARK, self._follow, retry=_RETRY)
        self.subscription = Subscription(MARK_CHANGED, NOVA_MARK, lambda _: bool(self._clouds()))

    async def review(self, transaction: Transaction) -> None:
        """Look at every mark again, since settings or the datasource of a vertex may be new."""
        if self._clouds():
            for vertex, cause in await transaction.connection.fetch(sql.all):
                transaction.schedule(NOVA_MARK, vertex, cause, key=vertex, replace=False)

    def _clouds(self) -> dict[str, OpenStackSettings]:
        datasources = self._job.config.scenarios.datasources.items()
        return {name: each for name, each in datasources if isinstance(each, OpenStackSettings)}

    async def _follow(self, task: Task[str]) -> Settle | None:
        vertex = task.payload
        async with self._job.spine.database.connection() as connection:
            wanted = await connection.fetchrow(sql.wanted, vertex)
            held = await connection.fetchrow(sql.held, vertex)
        if held and not wanted:
            return await self._lift(task, _Mark(vertex, held["type"], held["datasource"]))
        if not wanted or (held and held["made"]):
            return None
        mark = _Mark(vertex, (held or wanted)["type"], (held or wanted)["datasource"])
        cloud = self._clouds().get(mark.datasource)
        if not (cloud and cloud.mark_down and mark.type in _CAPS):
            return None
        nova = self._callees.nova_of(mark.datasource)
        if not held:
            if not await nova.is_up(mark.type, vertex):
                return partial(
                    _tell, task.cause, vertex, "is left as it is: Nova does not have it up"
                )
            await self._reserve(task, mark, cloud, Call(**wanted["call"]))
        try:
            await nova.mark_down(mark.type, vertex)
        except PermanentError as refusal:
            return partial(_give_up, task.cause, Call(**wanted["call"]), str(refusal))
        return partial(_settle, sql.made, task.cause, vertex, "was marked down in Nova")

    async def _reserve(
        self, task: Task[str], mark: _Mark, cloud: OpenStackSettings, call: Call
    ) -> None:
        """Stores the mark before Nova is called, so that a crash cannot lose its undo."""
        cap = getattr(cloud, _CAPS[mark.type])
        reason = f"withheld, because {_CAPS[mark.type]} of {mark.datasource} is {cap}"

        async def reserve(transaction: Transaction) -> bool:
            await transaction.connection.execute(sql.lock)
            row = (mark.vertex, mark.type, mark.datasource, task.cause)
            reserved = await transaction.connection.fetchval(sql.reserve, *row, cap)
            if not reserved and task.attempts == 0:
                _tell_of_failure(transaction, task.cause, call, reason)
            return bool(reserved)

        if not await transact(self._job.spine.transaction, reserve):
            raise TemporaryError(f"mark_down on {mark.vertex} is {reason}")

    async def _lift(self, task: Task[str], mark: _Mark) -> Settle:
        try:
            await self._callees.nova_of(mark.datasource).mark_up(mark.type, mark.vertex)
        except (PermanentError, TemporaryError) as refusal:
            if task.attempts == 0:
                news = f"stays marked down in Nova, and this is retried: {refusal}"
                await transact(
                    self._job.spine.transaction, partial(_tell, task.cause, mark.vertex, news)
                )
            raise TemporaryError(f"{mark.vertex} stays marked down: {refusal}") from None
        return partial(
            _settle, sql.drop, task.cause, mark.vertex, "is no longer marked down in Nova"
        )


async def _tell(cause: CauseId | None, vertex: str, news: str, transaction: Transaction) -> None:
    summary = f"{vertex} {news}"
    transaction.record(CauseKind.TEMPLATE, summary, cause, subject=vertex, aspect="Nova")
    transaction.on_commit(partial(log.info, "mark_down", vertex=vertex, outcome=news))


async def _settle(
    statement: str, cause: CauseId | None, vertex: str, news: str, transaction: Transaction
) -> None:
    await transaction.connection.execute(statement, vertex)
    await _tell(cause, vertex, news, transaction)


async def _give_up(
    cause: CauseId | None, call: Call, reason: str, transaction: Transaction
) -> None:
    await transaction.connection.execute(sql.drop, call.target)
    _tell_of_failure(transaction, cause, call, reason)


def _tell_of_failure(
    transaction: Transaction, cause: CauseId | None, call: Call, reason: str
) -> None:
    summary = f"{call.target} was not marked down in Nova: {reason}"
    told = transaction.record(
        CauseKind.TEMPLATE, summary, cause, subject=call.target, aspect="Nova"
    )
    data = asdict(call) | {"undo": False, "reason": reason}
    transaction.publish("action.failed", call.target, data, told)
    transaction.on_commit(partial(log.warning, "mark_down", vertex=call.target, outcome=reason))
