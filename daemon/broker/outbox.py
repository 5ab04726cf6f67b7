"""Sends stored events and replies, and deletes each once the broker has confirmed it."""

import asyncio
from collections.abc import Sequence
from datetime import datetime, timedelta

import structlog
from aiormq import Channel, DeliveryError
from asyncpg import Record

from gridwarden.daemon.broker import backlog
from gridwarden.daemon.broker.publishing import Letter, failures_of, publish
from gridwarden.daemon.runtime.lifecycle import Lifecycle, wait_for
from gridwarden.daemon.telemetry import metrics
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.transaction import OUTBOX_WORKER
from gridwarden.handlers.spine.work.workers import POLL

sql = Statements(__file__)
log = structlog.get_logger()

_BATCH = 256
_CONFIRM_SECONDS = 20
_GIVE_WAY_SECONDS = 0.5
# Under a lasting overload, work should wait in the broker's queues and not pile up here.
_LONGEST_GIVING_WAY = timedelta(seconds=30)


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
                await wait_for(wakeup, POLL.total_seconds())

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
        elif len(rows) == _BATCH and backlog.exists():
            await self._give_way(rows[0]["at"])
        return len(confirmed)

    async def _give_way(self, oldest: datetime) -> None:
        """Intake and the outbox share one core, and in a burst intake comes first."""
        if self._spine.clock.now() - oldest < _LONGEST_GIVING_WAY:
            await self._lifecycle.sleep(_GIVE_WAY_SECONDS)


async def _publish_all(
    channel: Channel, rows: Sequence[Record]
) -> tuple[list[int], BaseException | None]:
    """The rows that were confirmed, and a reason if not all were."""
    letters = [Letter(*row[2:]) for row in rows]
    async with asyncio.timeout(_CONFIRM_SECONDS):
        confirmations = await publish(channel, letters)
    errors = await failures_of(channel, confirmations, _CONFIRM_SECONDS)
    confirmed, failure = [], None
    for row, error in zip(rows, errors, strict=True):
        # A sender whose own reply queue is full goes without.
        if error is None or (isinstance(error, DeliveryError) and not row["exchange"]):
            confirmed.append(row["id"])
        else:
            failure = failure or error
    return confirmed, failure
