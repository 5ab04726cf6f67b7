"""Applies a batch of messages within one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import asyncpg
import structlog

from gridwarden.daemon.intake.message import Parsed, Reading, reason_for
from gridwarden.daemon.telemetry import metrics
from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import ContentionError
from gridwarden.handlers.spine.inbox import Inbox, Item
from gridwarden.handlers.spine.rejections import Rejection, reject
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.isolation import apply_isolating
from gridwarden.schema.answers import Answer, Refusal
from gridwarden.schema.faults import InputError
from gridwarden.schema.queues import Queue

sql = Statements(__file__)
log = structlog.get_logger()

_MOST_LOGGED = 100


class _Arrival:
    """One message within one transaction."""

    __slots__ = ("_cause", "_queue", "_transaction", "answer", "message_id", "reading")

    def __init__(self, transaction: Transaction, queue: Queue, reading: Reading) -> None:
        self.reading = reading
        self.message_id = reading.message.message_id
        self.answer = Answer(rejected=[], results=[])
        self._transaction = transaction
        self._queue = queue
        self._cause: CauseId | None = None

    @property
    def cause(self) -> CauseId:
        if self._cause is None:
            message = self.reading.message
            words = (self._queue, "message", self.message_id, message.origin)
            summary = " ".join(filter(None, words))
            self._cause = self._transaction.record(CauseKind.MESSAGE, summary, message.parent)
            self._transaction.on_rollback(self._forget_cause)
        return self._cause

    def _forget_cause(self) -> None:
        self._cause = None


@dataclass(slots=True)
class _Entry:
    arrival: _Arrival
    parsed: Parsed
    fault: str | None
    item: Item[Any] | None = None


async def first_answers(
    transaction: Transaction, queue: Queue, readings: Sequence[Reading]
) -> dict[str, Answer]:
    """The first answer to each message that has been seen before, by message id."""
    ids = [reading.message.message_id for reading in readings if reading.message.message_id]
    rows = await transaction.connection.fetch(sql.first_answers, queue, ids) if ids else []
    return {row["message_id"]: Answer.model_validate_json(row["answer"]) for row in rows}


class Batch:
    def __init__(self, transaction: Transaction, inbox: Inbox[Any]) -> None:
        self._transaction = transaction
        self._inbox = inbox
        self._queue = inbox.queue

    async def apply(self, readings: Sequence[Reading]) -> list[Answer]:
        arrivals = [_Arrival(self._transaction, self._queue, reading) for reading in readings]
        answered = await first_answers(self._transaction, self._queue, readings)
        fresh, repeats = [], []
        for arrival in arrivals:
            if arrival.message_id in answered:
                repeats.append((arrival, answered[arrival.message_id]))
                continue
            fresh.append(arrival)
            if arrival.message_id:
                answered[arrival.message_id] = arrival.answer

        entries = [_Entry(a, parsed, parsed.fault) for a in fresh for parsed in a.reading.items]
        await apply_isolating(self._transaction, entries, self._hand_to_job, self._set_aside)
        rejections = [rejection for entry in entries if (rejection := self._conclude(entry))]
        await reject(self._transaction, self._queue, rejections)
        for arrival in fresh:
            arrival.answer.accepted = len(arrival.reading.items) - len(arrival.answer.rejected)

        for arrival, first_answer in repeats:
            arrival.answer = first_answer.model_copy(update={"duplicate": True})
        self._reply(arrivals)
        await self._mark_seen([arrival for arrival in fresh if arrival.message_id])
        self._transaction.on_commit(lambda: self._report(arrivals))
        return [arrival.answer for arrival in arrivals]

    async def _hand_to_job(self, transaction: Transaction, entries: Sequence[_Entry]) -> None:
        placeholder = self._inbox.placeholder
        for entry in entries:
            if entry.fault is None:
                entry.item = Item(entry.parsed.payload, entry.arrival)
            elif placeholder:
                sent = entry.arrival.reading.json_of(entry.parsed.position)
                entry.item = Item(placeholder(sent), entry.arrival)
        if items := [entry.item for entry in entries if entry.item]:
            await self._inbox.apply(transaction, items)

    async def _set_aside(self, entry: _Entry, error: Exception) -> None:
        if not isinstance(error, InputError):
            log.error("handler failed", message_id=entry.arrival.message_id, exc_info=error)
        if entry.fault is None:
            entry.fault = reason_for(error)
            await apply_isolating(self._transaction, [entry], self._hand_to_job, self._set_aside)

    def _conclude(self, entry: _Entry) -> Rejection | None:
        """Enter the item's refusal or result in its message's answer."""
        answer, item, position = entry.arrival.answer, entry.item, entry.parsed.position
        if entry.fault is None and item and item.refusal is not None:
            entry.fault = reason_for(item.refusal)
        if entry.fault is not None:
            answer.rejected.append(Refusal(index=position, reason=entry.fault))
            body = entry.arrival.reading.bytes_of(position)
            return Rejection(entry.arrival.message_id, entry.fault, body, entry.arrival.cause)
        if item and item.result:
            answer.results.append({"index": position, **item.result})
        return None

    async def _mark_seen(self, arrivals: Sequence[_Arrival]) -> None:
        transaction = self._transaction
        rows = [
            (arrival.message_id, arrival.answer.model_dump_json(exclude_defaults=True).encode())
            for arrival in arrivals
        ]
        try:
            await transaction.writer.write(
                sql.mark_seen, sorted(rows), self._queue, transaction.now
            )
            await transaction.flush()
        except asyncpg.UniqueViolationError as error:
            if getattr(error, "table_name", None) != "seen_messages":
                raise
            raise ContentionError("the same message was applied elsewhere meanwhile") from error

    def _reply(self, arrivals: Sequence[_Arrival]) -> None:
        for arrival in arrivals:
            message = arrival.reading.message
            if message.reply_to:
                body = arrival.answer.model_dump_json().encode()
                self._transaction.reply(message.reply_to, message.correlation_id, body)

    def _report(self, arrivals: Sequence[_Arrival]) -> None:
        queue_log = log.bind(queue=self._queue.value)
        fresh = [arrival.answer for arrival in arrivals if not arrival.answer.duplicate]
        for arrival in arrivals:
            answer, message_id = arrival.answer, arrival.message_id
            if answer.duplicate:
                queue_log.info("duplicate dropped", message_id=message_id)
                continue
            for refusal in answer.rejected[:_MOST_LOGGED]:
                queue_log.warning("item rejected", message_id=message_id, **refusal.model_dump())
            if (unlogged := len(answer.rejected) - _MOST_LOGGED) > 0:
                queue_log.warning("more items rejected", message_id=message_id, items=unlogged)
            if answer.accepted:
                queue_log.info("message applied", message_id=message_id, items=answer.accepted)
        metrics.MESSAGES.labels(self._queue, "new").inc(len(fresh))
        metrics.MESSAGES.labels(self._queue, "duplicate").inc(len(arrivals) - len(fresh))
        metrics.ITEMS.labels(self._queue, "applied").inc(sum(a.accepted for a in fresh))
        metrics.ITEMS.labels(self._queue, "rejected").inc(sum(len(a.rejected) for a in fresh))
