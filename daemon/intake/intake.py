"""The intake of one queue."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import nullcontext, suppress
from datetime import datetime
from typing import Any

from structlog.contextvars import bound_contextvars

from gridwarden.daemon.intake.batch import Batch, first_answers
from gridwarden.daemon.intake.message import Message, Reading
from gridwarden.daemon.telemetry import metrics
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import NotOwnerError
from gridwarden.handlers.spine.inbox import Inbox
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.spine import transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.isolation import Batches
from gridwarden.handlers.spine.work.workers import Worker
from gridwarden.schema.answers import Answer, Refusal

sql = Statements(__file__)

BATCH_BYTES = 2**19
"""A batch ends with the message that takes it past this, which bounds its time and memory."""
_LARGE_BYTES = 2 * BATCH_BYTES
"""A larger message is parsed in a thread, and one at a time, for the sake of other work."""


class Intake(Worker):
    """Takes messages. As a worker, it also applies what standbys have relayed to the owner."""

    owner_only = True

    def __init__(self, job: Job, inbox: Inbox[Any]) -> None:
        self.job = job
        self.queue = inbox.queue
        self.name = f"relay.{inbox.queue}"
        self._inbox = inbox
        self._batches = Batches(job.transaction)
        self._one_large_message = asyncio.Lock()

    async def take(self, messages: Sequence[Message]) -> list[Answer]:
        """Apply messages in one transaction. For a job with one owner, only the owner can."""
        readings = await self._read(messages)
        return await self._batches.transact(lambda tx: self._apply(tx, readings))

    async def accept(self, message: Message) -> Answer:
        """Apply a message, or relay it if another process owns the job."""
        async with self._one_large_message if len(message.body) > _LARGE_BYTES else nullcontext():
            [reading] = await self._read([message])

            async def at_hand(_: Transaction) -> Reading:
                return reading

            return await self._accept(at_hand)

    async def accept_stored(self, fetch: Callable[[Transaction], Awaitable[Message]]) -> Answer:
        """Like `accept`, for a message that `fetch` takes out of the same transaction."""

        async def fetch_and_read(transaction: Transaction) -> Reading:
            [reading] = await self._read([await fetch(transaction)])
            return reading

        return await self._accept(fetch_and_read)

    async def turn(self) -> bool:
        if await self.next_due() is None:
            return False
        return await self._batches.transact(self._apply_relayed)

    async def next_due(self) -> datetime | None:
        async with self.job.spine.database.connection() as connection:
            waiting = await connection.fetchval(sql.any_relayed, self.queue)
        return self.job.spine.clock.now() if waiting else None

    async def _accept(self, obtain: Callable[[Transaction], Awaitable[Reading]]) -> Answer:
        async def apply(transaction: Transaction) -> Answer:
            [answer] = await self._apply(transaction, [await obtain(transaction)])
            return answer

        async def relay(transaction: Transaction) -> Answer:
            return await self._relay(transaction, await obtain(transaction))

        ownership = self.job.ownership
        if ownership is None or ownership.active.is_set():
            with suppress(NotOwnerError):
                # What a standby has already answered for comes first.
                while ownership and await self.turn():
                    pass
                return await self._batches.transact(apply)
        return await transact(self.job.spine.transaction, relay)

    async def _read(self, messages: Sequence[Message]) -> list[Reading]:
        def read() -> list[Reading]:
            return [Reading(message, self._inbox) for message in messages]

        is_large = sum(len(message.body) for message in messages) > _LARGE_BYTES
        return await asyncio.to_thread(read) if is_large else read()

    async def _apply(self, transaction: Transaction, readings: Sequence[Reading]) -> list[Answer]:
        alone = {"message_id": readings[0].message.message_id} if len(readings) == 1 else {}
        with metrics.BATCH_SECONDS.labels(self.queue).time(), bound_contextvars(**alone):
            return await Batch(transaction, self._inbox).apply(readings)

    async def _apply_relayed(self, transaction: Transaction) -> bool:
        rows = await transaction.connection.fetch(sql.take_relayed, self.queue, BATCH_BYTES)
        await self._apply(transaction, await self._read([Message(**row) for row in rows]))
        return bool(rows)

    async def _relay(self, transaction: Transaction, reading: Reading) -> Answer:
        for answer in (await first_answers(transaction, self.queue, [reading])).values():
            return answer.model_copy(update={"duplicate": True})
        sent = reading.message
        row = (sent.body, sent.origin, sent.message_id, sent.fault, sent.parent)
        await transaction.connection.execute(sql.relay, self.queue, *row)
        transaction.wake(self.name)
        refusals = [Refusal(index=i.position, reason=i.fault) for i in reading.items if i.fault]
        accepted = len(reading.items) - len(refusals)
        return Answer(accepted=accepted, rejected=refusals, forwarded=True)
