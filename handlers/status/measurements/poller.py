"""Fills the elements' measurements from the sources. A source that fails changes nothing."""

import asyncio
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import structlog

from gridwarden.handlers.connectors.feeds.source import Subject
from gridwarden.handlers.connectors.storage import Storages
from gridwarden.handlers.connectors.web import open_session
from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.tasks import Settle, Task
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.core.messages import store_measurement
from gridwarden.handlers.status.core.rows import downtime_key
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from gridwarden.handlers.status.measurements.sources import Lookup, open_source
from gridwarden.handlers.status.recorder import lazily
from gridwarden.handlers.status.store import IN_SCOPE, scope_filter
from gridwarden.handlers.status.tasks import POLL, Fetch
from gridwarden.schema.config.sources import SourceSettings
from gridwarden.schema.elements import ALL, SourceState
from gridwarden.schema.faults import describe
from gridwarden.schema.measurements import DOWNTIME
from gridwarden.schema.text import storable

sql = Statements(__file__)
log = structlog.get_logger()

_SUBJECTS, _SUBJECT = (text.format(in_scope=IN_SCOPE) for text in (sql.subjects, sql.subject))
_BATCH = 500
_CALLS_AT_ONCE = 8
_AFTER_FAILURE = timedelta(minutes=1)


@dataclass
class _Round:
    name: str
    source: SourceSettings
    measurement: str
    began: datetime
    fed: int = 0
    errors: list[str] = field(default_factory=list)
    calls: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(_CALLS_AT_ONCE))

    def fail(self, error: Exception, about: str = "") -> None:
        cause = "no answer in time" if isinstance(error, TimeoutError) else describe(error)
        self.errors.append(storable(about + cause.removeprefix("FeedError: "))[:1000])


class SourcePoller:
    def __init__(self, context: StatusContext, storages: Storages) -> None:
        self._context = context
        self._storages = storages

    def start_polling(self, transaction: Transaction) -> None:
        for name, source in self._context.rulebook.sources.items():
            if source.poll:
                transaction.schedule(POLL, Fetch(name), None, key=name)

    async def fetch(self, task: Task[Fetch], *, again: bool = False) -> Settle | None:
        name, source = task.payload.source, self._context.rulebook.sources.get(task.payload.source)
        if source is None or (again and not source.poll):
            return None
        poll = _Round(
            name,
            source,
            self._context.rulebook.feeds[name].measurement,
            self._context.spine.clock.now(),
        )
        try:
            await self._feed(poll, task.payload.name)
        except DatabaseUnavailableError:
            raise
        except Exception as error:
            poll.fail(error)
        if poll.errors:
            log.warning("source failed; its last answers stand", source=name, error=poll.errors[0])
        return partial(self._settle, poll, again)

    async def _settle(self, poll: _Round, again: bool, transaction: Transaction) -> None:
        now, worked = transaction.now, poll.fed > 0 or not poll.errors
        times = (now if worked else None, now if poll.errors else None)
        error = next(iter(poll.errors), None)
        await transaction.connection.execute(sql.note, poll.name, *times, error, poll.fed)
        if again:
            rest = poll.source.interval if worked else min(poll.source.interval, _AFTER_FAILURE)
            fetch = Fetch(poll.name)
            transaction.schedule(POLL, fetch, None, due=now + rest, key=poll.name, replace=False)

    async def _feed(self, poll: _Round, only: str | None) -> None:
        context, seconds = self._context, poll.source.timeout.total_seconds()
        async with open_session(seconds) as session:
            look_up = await open_source(
                poll.source, context.config, session, self._storages, poll.began
            )
            async for subjects in self._subjects(poll.source, only):
                values = await asyncio.gather(*(self._ask(poll, look_up, s) for s in subjects))
                news = {s: v for s, v in zip(subjects, values, strict=True) if v is not None}
                if news:
                    await context.transact(partial(_store, poll, news))
                    poll.fed += len(news)

    async def _ask(self, poll: _Round, look_up: Lookup, subject: Subject) -> Any:
        kind = poll.measurement
        try:
            async with poll.calls, asyncio.timeout(poll.source.timeout.total_seconds()):
                value = await look_up(subject)
            return self._context.rulebook.read_measurements({kind: value})[kind]
        except Exception as error:
            poll.fail(error, f"{subject.name}: ")
            return None

    async def _subjects(
        self, source: SourceSettings, only: str | None
    ) -> AsyncIterator[list[Subject]]:
        where, after = scope_filter(source.match), ""
        while True:
            query, rest = (_SUBJECT, [only]) if only else (_SUBJECTS, [after, _BATCH])
            async with self._context.spine.database.connection() as connection:
                subjects = [Subject(*row) for row in await connection.fetch(query, *where, *rest)]
            if len(subjects) < _BATCH:
                yield subjects
                return
            # The last name may stand for a further element, of another family.
            subjects = [subject for subject in subjects if subject.name != subjects[-1].name]
            yield subjects
            after = subjects[-1].name

    async def states(self) -> list[SourceState]:
        async with self._context.spine.database.connection() as connection:
            known = {row["name"]: dict(row) for row in await connection.fetch(sql.states)}
        untried = {"last_success": None, "last_failure": None, "error": None, "elements": 0}
        return [
            SourceState.model_validate(known.get(name, untried) | {"name": name, "type": s.type})
            for name, s in self._context.rulebook.sources.items()
        ]


async def _store(poll: _Round, news: dict[Subject, Any], enforcer: Enforcer) -> None:
    kind, taken = poll.measurement, poll.began.timestamp()
    key = downtime_key(poll.name) if kind == DOWNTIME else kind
    trigger = lazily(enforcer.transaction, CauseKind.SOURCE, f"source {poll.name} reported {kind}")
    await enforcer.open({subject.name for subject in news})
    for subject, value in news.items():
        rows = [
            row
            for row in enforcer.elements[subject.name]
            if row.element == subject.element
            and poll.name in enforcer.rulebook.source_index.matching(row)
        ]
        # A VO's row sees the general row's measurements through it, unless it has its own.
        general = [row for row in rows if row.vo == ALL] or rows
        for row in general:
            store_measurement(row, key, value, taken, enforcer.seconds, trigger)
        for row in enforcer.with_overriding(general):
            await enforcer.decide(row, trigger)
