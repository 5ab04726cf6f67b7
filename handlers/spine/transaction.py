"""One transaction: a job's own writes, with the causes, events and tasks that go with them."""

import hashlib
import itertools
import secrets
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import orjson

from gridwarden.handlers.spine.causes import CauseId, CauseKind, Operator
from gridwarden.handlers.spine.db.database import Connection, classified_errors
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.db.writer import Columns, Table, Writer
from gridwarden.handlers.spine.work.topics import Payload, TaskKind, Topic
from gridwarden.handlers.spine.work.workers import POLL
from gridwarden.schema import limits
from gridwarden.schema.queues import EVENTS_EXCHANGE
from gridwarden.schema.text import storable

if TYPE_CHECKING:
    from gridwarden.handlers.spine.spine import Spine

sql = Statements(__file__)

OUTBOX_WORKER = "outbox"
_MESSAGE_IDS = map("{:032x}".format, itertools.count(secrets.randbits(127)))


def _parents_as_text(cause: Columns) -> Columns:
    return (*cause[:-1], f"{{{','.join(map(str, cause[-1]))}}}")


_CAUSES = Table(
    "causes",
    ("id", "at", "kind", "subject", "aspect", "summary", "parents"),
    sql.add_causes,
    _parents_as_text,
)
_AUDIT = Table("audit", ("at", "actor", "action", "reason", "cause"), sql.add_audit)
_OUTBOX = Table(
    "outbox",
    ("at", "exchange", "routing_key", "message_id", "correlation_id", "body"),
    sql.add_letters,
)
_TASKS = Table("tasks", ("kind", "key", "due", "payload", "cause"), sql.add_tasks)


class _Task(NamedTuple):
    kind: str
    key: bytes | None
    due: datetime
    payload: bytes
    cause: CauseId | None


@dataclass(slots=True)
class _Unwritten:
    causes: list[Columns] = field(default_factory=list)
    audit: list[Columns] = field(default_factory=list)
    letters: list[Columns] = field(default_factory=list)
    tasks: list[Columns] = field(default_factory=list)
    keyed_tasks: dict[tuple[str, bytes], tuple[_Task | None, bool]] = field(default_factory=dict)
    """For each key, the task (None to cancel it) and whether it replaces a stored one."""
    outcomes: list[tuple[str, str]] = field(default_factory=list)


def _digest(key: str) -> bytes:
    return hashlib.blake2b(key.encode(), digest_size=16).digest()


class Transaction:
    """Recording, publishing and scheduling are buffered, and written in bulk before the commit."""

    def __init__(self, spine: "Spine", connection: Connection) -> None:
        self.connection = connection
        self.writer = Writer(connection)
        """For writes that nothing reads back before the next `flush`."""
        self.now = spine.clock.now()
        self.committing = False
        """Once true, an error leaves it unknown whether the transaction took effect."""
        self.isolates = True
        """True: a batch's bad item is set aside. False: it fails the whole transaction."""
        self._spine = spine
        self._unwritten = _Unwritten()
        self._on_commit: list[Callable[[], object]] = []
        self._on_rollback: list[Callable[[], object]] = []
        self._workers_to_wake: set[str] = set()

    def record(
        self,
        kind: CauseKind,
        summary: str,
        *parents: CauseId | None,
        subject: str | None = None,
        aspect: str = "",
    ) -> CauseId:
        """Record a change and what led to it. `why` finds it by `subject` and shows `summary`."""
        cause = self._spine.cause_ids.take()
        if None in parents:
            parents = tuple(filter(None, parents))
        row = (cause, self.now, kind, subject, aspect, storable(summary), parents)
        self._unwritten.causes.append(row)
        return cause

    def record_command(self, operator: Operator, action: str) -> CauseId:
        """Enter an operator's command, such as "cancelled request 7", in the audit trail."""
        summary = f"{operator.name} {action}" + (f": {operator.reason}" if operator.reason else "")
        cause = self.record(CauseKind.OPERATOR, summary)
        words = map(storable, (operator.name, action, operator.reason))
        self._unwritten.audit.append((self.now, *words, cause))
        return cause

    def publish(
        self, routing_key: str, subject: str, data: Mapping[str, object], cause: CauseId | None
    ) -> None:
        """Send a CloudEvent after the commit. `data` may hold datetimes, enums and dataclasses."""
        self._count(routing_key, str(data.get("status") or data.get("Status") or ""))
        if not self._spine.publishes_events:
            return
        event_id = next(_MESSAGE_IDS)
        event = {
            "specversion": "1.0",
            "id": event_id,
            "source": self._spine.event_source,
            "type": routing_key,
            "subject": subject,
            "time": self.now,
            "datacontenttype": "application/json",
            "data": data,
        }
        if cause is not None:
            event["cause"] = str(cause)
        body = orjson.dumps(event, option=orjson.OPT_UTC_Z)
        if len(body) > limits.MESSAGE_BYTES:
            # The broker would never take an event this large, and all later events would wait
            # behind it.
            body = orjson.dumps(event | {"data": {"truncated": True}}, option=orjson.OPT_UTC_Z)
        self._send(EVENTS_EXCHANGE, routing_key, event_id, None, body)

    def _count(self, routing_key: str, status: str) -> None:
        if not self._unwritten.outcomes:
            self.on_commit(partial(self._spine.outcomes.update, self._unwritten.outcomes))
        self._unwritten.outcomes.append((routing_key, status))

    def reply(self, queue: str, correlation_id: str | None, body: bytes) -> None:
        self._send("", queue, next(_MESSAGE_IDS), correlation_id, body)

    def _send(self, *letter: str | bytes | None) -> None:
        self._unwritten.letters.append((self.now, *letter))
        self.wake(OUTBOX_WORKER)

    def schedule(
        self,
        kind: TaskKind[Payload],
        payload: Payload,
        cause: CauseId | None,
        *,
        due: datetime | None = None,
        key: str | None = None,
        replace: bool = True,
    ) -> None:
        """Store a task, due now by default.

        A kind has at most one task for each `key`: the latest, or without `replace` the first.
        """
        digest = None if key is None else _digest(key)
        task = _Task(kind.name, digest, due or self.now, kind.codec.dump_json(payload), cause)
        self.wake(kind.name, due)
        if digest is None:
            self._unwritten.tasks.append(task)
            return
        earlier, replaces = self._unwritten.keyed_tasks.get((kind.name, digest), (None, False))
        if replace or earlier is None:
            self._unwritten.keyed_tasks[kind.name, digest] = (task, replace or replaces)

    def cancel(self, kind: TaskKind[Payload], key: str) -> None:
        self._unwritten.keyed_tasks[kind.name, _digest(key)] = (None, True)

    def announce(
        self, topic: Topic[Payload], payload: Payload, cause: CauseId | None, key: str | None = None
    ) -> None:
        """Leave a follow-up for each job that wants it. With a `key`, only the latest is kept."""
        for subscription in self._spine.subscriptions.get(topic, ()):
            if subscription.wants(payload):
                self.schedule(subscription.kind, payload, cause, key=key)

    def wake(self, worker: str, due: datetime | None = None) -> None:
        """After the commit, have this process's worker look for work without waiting to poll."""
        if due is None or due - self.now <= POLL:
            self._workers_to_wake.add(worker)

    def on_commit(self, callback: Callable[[], object]) -> None:
        """For log lines and metrics, which must not tell of what was rolled back."""
        self._on_commit.append(callback)

    def on_rollback(self, callback: Callable[[], object]) -> None:
        """Undo something in memory if the present savepoint or the transaction fails."""
        self._on_rollback.append(callback)

    @asynccontextmanager
    async def savepoint(self) -> AsyncIterator[None]:
        """Let a part fail, with all that it recorded, while the transaction goes on."""
        await self.flush()
        async with self._undone_on_failure():
            with classified_errors(self.connection):
                async with self.connection.transaction():
                    yield
                    await self.flush()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with self._undone_on_failure(), self.connection.transaction():
            yield
            await self.flush()
            self.committing = True
        for worker in self._workers_to_wake:
            self._spine.wake(worker)
        # Callbacks refer back to this object. Kept, they would leave the whole batch to the
        # garbage collector, and the next one would start in memory that is not in the cache.
        callbacks, self._on_commit, self._on_rollback = self._on_commit, [], []
        for callback in callbacks:
            callback()

    @asynccontextmanager
    async def _undone_on_failure(self) -> AsyncIterator[None]:
        commits, rollbacks = len(self._on_commit), len(self._on_rollback)
        try:
            yield
        except BaseException:
            self._unwritten, self.writer = _Unwritten(), Writer(self.connection)
            del self._on_commit[commits:]
            while len(self._on_rollback) > rollbacks:
                self._on_rollback.pop()()
            raise

    async def flush(self) -> None:
        """Write the buffered rows now. Call this only to read them back before the commit."""
        # Writing in one order everywhere avoids deadlocks.
        keyed = sorted(self._unwritten.keyed_tasks.items())
        for statement, rows in (
            (sql.cancel, [key for key, (task, _) in keyed if task is None]),
            (sql.schedule, [task for _, (task, replace) in keyed if task and replace]),
            (sql.schedule_unless_pending, [t for _, (t, replace) in keyed if t and not replace]),
        ):
            await self.writer.write(statement, rows)
        await self.write_ahead()
        self._unwritten = _Unwritten()

    async def write_ahead(self) -> None:
        """Write the causes and events so far. Another thread may go on recording meanwhile."""
        unwritten = self._unwritten
        for table, buffered in (
            (_CAUSES, unwritten.causes),
            (_AUDIT, unwritten.audit),
            (_OUTBOX, unwritten.letters),
            (_TASKS, unwritten.tasks),
        ):
            if rows := buffered[:]:
                del buffered[: len(rows)]
                await self.writer.insert(table, rows)
        await self.writer.send()
