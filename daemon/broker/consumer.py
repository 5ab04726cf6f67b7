"""Takes whatever has arrived on a queue, applies it, and acknowledges it with one ack."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import closing, nullcontext

import structlog
from aiormq import Channel
from aiormq.abc import DeliveredMessage

from gridwarden.daemon.broker import backlog
from gridwarden.daemon.broker.topology import DEAD_LETTERS
from gridwarden.daemon.broker.waiting import Waiting
from gridwarden.daemon.intake.intake import BATCH_BYTES, Intake
from gridwarden.daemon.intake.message import Message
from gridwarden.daemon.runtime import gc_tuning
from gridwarden.daemon.runtime.lifecycle import Lifecycle, wait_for
from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.errors import DatabaseUnavailableError, NotOwnerError
from gridwarden.handlers.spine.ownership import Ownership
from gridwarden.schema.queues import Queue
from gridwarden.schema.text import storable

log = structlog.get_logger()

_LONGEST_SHORT_STRING = 255
_LOOK_AROUND_SECONDS = 0.25
# The broker times out a delivery that is held for long, which spends its delivery limit.
_LONGEST_HOLD_SECONDS = 600

Handle = Callable[[Sequence[DeliveredMessage]], Awaitable[object]]


def _short_string(text: str | None) -> str | None:
    """Text that can be both stored and sent back in an AMQP field."""
    fits = text and "\0" not in text and len(text.encode()) <= _LONGEST_SHORT_STRING
    return text if fits else None


def _message(delivery: DeliveredMessage, fault: str | None = None) -> Message:
    properties = delivery.header.properties
    message_id = storable(properties.message_id) if properties.message_id else None
    message = Message(delivery.body, message_id=message_id, fault=fault)
    if properties.reply_to:
        message.reply_to = _short_string(properties.reply_to)
        message.correlation_id = _short_string(properties.correlation_id or message_id)
    return message


class Consumer:
    def __init__(
        self,
        queue: str,
        handle: Handle,
        *,
        prefetch: int,
        database: Database,
        lifecycle: Lifecycle,
        ownership: Ownership | None = None,
    ) -> None:
        self.queue = queue
        self._handle = handle
        self._prefetch = prefetch
        self._database = database
        self._lifecycle = lifecycle
        self._ownership = ownership

    async def consume(self, channel: Channel) -> None:
        """Returns when the channel is to be closed, which hands back all that is unacknowledged."""
        while self._ownership and not self._ownership.active.is_set():
            if self._lifecycle.stopping or channel.is_closed:
                return
            await wait_for(self._ownership.active, _LOOK_AROUND_SECONDS)
        await self._lifecycle.despite_outages(self._database.ping)
        with closing(Waiting()) as waiting:
            await self._consume(channel, waiting)

    async def _consume(self, channel: Channel, waiting: Waiting) -> None:
        arrived = asyncio.Event()

        async def enqueue(delivery: DeliveredMessage) -> None:
            waiting.append(delivery)
            arrived.set()

        await channel.basic_qos(prefetch_count=self._prefetch)
        tag = (await channel.basic_consume(self.queue, enqueue)).consumer_tag
        # The broker drops the tag when it cancels the consumer, as on deleting the queue.
        while self._may_go_on(channel) and tag in channel.consumers:
            if not waiting:
                arrived.clear()
                await wait_for(arrived, _LOOK_AROUND_SECONDS)
                continue
            # The other half of the prefetch is read while the database works on this half.
            batch, is_full = _take_batch(waiting, max(1, self._prefetch // 2))
            with backlog.working_off(self.queue) if is_full else nullcontext():
                if not await self._apply(channel, batch):
                    return
            await channel.basic_ack(batch[-1].delivery_tag or 0, multiple=True)
            gc_tuning.collect_between_batches()

    def _may_go_on(self, channel: Channel) -> bool:
        is_owner = self._ownership is None or self._ownership.active.is_set()
        return is_owner and not self._lifecycle.stopping and not channel.is_closed

    async def _apply(self, channel: Channel, batch: Sequence[DeliveredMessage]) -> bool:
        """In an outage the batch is held and tried again. A requeue spends its delivery limit."""
        give_back_at = time.monotonic() + _LONGEST_HOLD_SECONDS
        while self._may_go_on(channel) and time.monotonic() < give_back_at:
            try:
                with self._lifecycle.busy(self.queue):
                    await self._handle(batch)
            except DatabaseUnavailableError as error:
                self._lifecycle.database_outage.note(error)
            except NotOwnerError:
                return False
            except Exception:
                log.exception("intake failed; the batch will be tried again", queue=self.queue)
                await self._lifecycle.sleep(5)
            else:
                self._lifecycle.database_outage.end()
                return True
            await self._lifecycle.sleep()
        return False


def _take_batch(waiting: Waiting, most: int) -> tuple[list[DeliveredMessage], bool]:
    """The oldest deliveries, and whether they fill a batch."""
    batch, size = [], 0
    while waiting:
        batch.append(waiting.pop())
        size += len(batch[-1].body)
        if size >= BATCH_BYTES or len(batch) == most:
            return batch, True
    return batch, False


def consumers(
    intakes: Mapping[Queue, Intake], prefetch: int, database: Database, lifecycle: Lifecycle
) -> list[Consumer]:
    """A consumer for each queue, and one that keeps dead letters as rejected items."""

    def applying(intake: Intake) -> Handle:
        return lambda batch: intake.take([_message(delivery) for delivery in batch])

    async def reject(batch: Sequence[DeliveredMessage]) -> None:
        for delivery in batch:
            cause = (delivery.header.properties.headers or {}).get("x-first-death-reason")
            fault = f"the broker gave up on it ({cause!s:.40})".replace("_", " ")
            intake = next((i for q, i in intakes.items() if q == delivery.routing_key), None)
            if intake is None:
                log.warning("dead letter of an unknown queue dropped", key=delivery.routing_key)
            else:
                await intake.accept(_message(delivery, fault))

    return [
        Consumer(DEAD_LETTERS, reject, prefetch=1, database=database, lifecycle=lifecycle),
        *(
            Consumer(
                queue.value,
                applying(intake),
                prefetch=prefetch,
                database=database,
                lifecycle=lifecycle,
                ownership=intake.job.ownership,
            )
            for queue, intake in intakes.items()
        ),
    ]
