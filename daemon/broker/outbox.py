"""Sends stored events and replies, and deletes each once the broker has confirmed it."""

import asyncio
from collections.abc import Sequence

import structlog
from aiormq import Channel, DeliveryError
from asyncpg import Record
from pamqp.commands import Basic

from gridwarden.daemon import metrics
from gridwarden.daemon.lifecycle import Lifecycle, wait_for
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.statements import Statements
from gridwarden.handlers.spine.transaction import OUTBOX_WORKER

sql = Statements(__file__)
log = structlog.get_logger()

_BATCH = 256
_POLL_SECONDS = 1.0
_CONFIRM_SECONDS = 20
_PERSISTENT = 2


class Outbox:
    def __init__(self, spine: Spine, lifecycle: Lifecycle, intake_ended: asyncio.Event) -> None:
        self._spine = spine
        self._lifecycle = lifecycle
        self._intake_ended = intake_ended

    async def send(self, channel: Channel) -> None:
        """Returns if the channel closes, or once the outbox is empty after the last write."""
        wakeup = self._spine.wakeups[OUTBOX_WORKER]
        while not channel.is_closed:
            wakeup.clear()
            is_last_round = self._intake_ended.is_set()
            try:
                with self._lifecycle.busy(OUTBOX_WORKER):
                    sent = await self._send_batch(channel)
            except DatabaseUnavailableError as error:
                self._lifecycle.database_outage.note(error)
                sent = 0
            if sent < _BATCH:
                if is_last_round:
                    return
                await wait_for(wakeup, _POLL_SECONDS)

    async def _send_batch(self, channel: Channel) -> int:
        async with self._spine.database.connection() as connection, connection.transaction():
            if not await connection.fetchval(sql.try_lock):
                return 0
            rows = await connection.fetch(sql.oldest, _BATCH)
            if not rows:
                return 0
            confirmed, failure = await _publish_all(channel, rows)
            await connection.execute(sql.delete, confirmed)
        metrics.EVENTS_PUBLISHED.inc(len(confirmed))
        if isinstance(failure, DeliveryError):
            log.warning("a subscriber's queue refuses events; they will be sent again")
            await self._lifecycle.sleep(5)
        elif failure:
            raise ConnectionError("the broker did not confirm the events") from failure
        return len(confirmed)


async def _publish_all(
    channel: Channel, rows: Sequence[Record]
) -> tuple[list[int], BaseException | None]:
    """The rows that were confirmed, and a reason if not all were."""
    sends = [asyncio.create_task(_publish(channel, row)) for row in rows]
    try:
        await asyncio.wait(sends, timeout=_CONFIRM_SECONDS)
    finally:
        for send in sends:
            send.cancel()
    outcomes = await asyncio.gather(*sends, return_exceptions=True)
    confirmed = [row["id"] for row, error in zip(rows, outcomes, strict=True) if error is None]
    return confirmed, next(filter(None, outcomes), None)


async def _publish(channel: Channel, row: Record) -> None:
    is_event = bool(row["exchange"])
    properties = Basic.Properties(
        content_type="application/cloudevents+json" if is_event else "application/json",
        delivery_mode=_PERSISTENT,
        message_id=row["message_id"],
        correlation_id=row["correlation_id"],
    )
    try:
        await channel.basic_publish(
            row["body"],
            exchange=row["exchange"],
            routing_key=row["routing_key"],
            properties=properties,
            wait=False,
        )
    except DeliveryError:
        if is_event:  # A sender whose own reply queue is full goes without.
            raise
