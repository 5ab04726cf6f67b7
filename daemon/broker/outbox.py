"""Sends stored events and replies, and deletes each once the broker has confirmed it."""

import asyncio
import time
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

import structlog
from aiormq import Channel, DeliveryError
from asyncpg import Record

from gridwarden.daemon.broker import backlog
from gridwarden.daemon.broker.publishing import Letter
from gridwarden.daemon.broker.sender import Errors, Sender, is_refusal
from gridwarden.daemon.runtime.lifecycle import Lifecycle, wait_for
from gridwarden.daemon.telemetry import metrics
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.transaction import OUTBOX_WORKER
from gridwarden.handlers.spine.work.workers import POLL
from gridwarden.schema.faults import describe

sql = Statements(__file__)
log = structlog.get_logger()

_BATCH = 256
# Every subscriber gets a refused event again, so few are retried until the broker takes one.
_RETRY_BATCH, _RETRY_SECONDS = 32, 5
_GIVE_WAY_SECONDS = 0.5
# Under a lasting overload, work should wait in the broker's queues and not pile up here.
_LONGEST_GIVING_WAY = timedelta(seconds=30)


class Outbox:
    def __init__(self, spine: Spine, lifecycle: Lifecycle, intake_ended: asyncio.Event) -> None:
        self._spine = spine
        self._lifecycle = lifecycle
        self._intake_ended = intake_ended
        self._retry_at = 0.0

    async def send(self, channel: Channel) -> None:
        """Returns if the channel closes, or once the outbox is empty after the last write."""
        wakeup, sender = self._spine.wakeups[OUTBOX_WORKER], Sender(channel.connection)
        while not channel.is_closed:
            wakeup.clear()
            is_last_round = self._intake_ended.is_set()
            try:
                with self._lifecycle.busy(OUTBOX_WORKER):
                    more = await self._send_new(sender) | await self._send_refused(sender)
            except DatabaseUnavailableError as error:
                self._lifecycle.database_outage.note(error)
                more = False
            if not more:
                if is_last_round:
                    return
                await wait_for(wakeup, POLL.total_seconds())

    async def _send_new(self, sender: Sender) -> bool:
        """True if more may be waiting."""
        rows, _ = await self._send_batch(sender, sql.oldest, _BATCH)
        if len(rows) == _BATCH and backlog.exists():
            await self._give_way(rows[0]["at"])
        return len(rows) == _BATCH

    async def _send_refused(self, sender: Sender) -> bool:
        """True if the broker now takes events that it had refused."""
        if time.monotonic() < self._retry_at:
            return False
        _, confirmed = await self._send_batch(sender, sql.longest_refused, _RETRY_BATCH)
        self._retry_at = 0 if confirmed else time.monotonic() + _RETRY_SECONDS
        return confirmed > 0

    async def _send_batch(
        self, sender: Sender, choose: str, most: int
    ) -> tuple[Sequence[Record], int]:
        """The rows that were tried, and how many of them the broker has confirmed."""
        async with self._spine.database.connection() as connection, connection.transaction():
            if not await connection.fetchval(sql.try_lock):
                return [], 0
            if not (rows := await connection.fetch(choose, most)):
                return [], 0
            errors = await sender.send([Letter(*row[2:]) for row in rows])
            await _settle(connection, rows, errors)
        metrics.EVENTS_PUBLISHED.inc(confirmed := errors.count(None))
        if failure := next((each for each in errors if each and not is_refusal(each)), None):
            raise ConnectionError("the broker did not confirm the events") from failure
        return rows, confirmed

    async def _give_way(self, oldest: datetime) -> None:
        """Intake and the outbox share one core, and in a burst intake comes first."""
        if self._spine.clock.now() - oldest < _LONGEST_GIVING_WAY:
            await self._lifecycle.sleep(_GIVE_WAY_SECONDS)


async def _settle(connection: Connection, rows: Sequence[Record], errors: Errors) -> None:
    """Delete what is confirmed. Of what is refused, drop the replies and set the events aside."""
    confirmed, replies, events = [], dict[int, BaseException](), dict[int, BaseException]()
    for row, error in zip(rows, errors, strict=True):
        if error is None:
            confirmed.append(row["id"])
        elif is_refusal(error):
            (events if row["exchange"] else replies)[row["id"]] = error
    await connection.execute(sql.delete, [*confirmed, *replies])
    if replies:
        log.warning("the broker refuses replies; they are dropped", **_summary(replies))
    if events:
        await connection.execute(sql.set_aside, list(events))
        log.warning("the broker refuses events; they will be sent again", **_summary(events))


def _summary(refusals: Mapping[int, BaseException]) -> dict[str, object]:
    first = next(iter(refusals.values()))
    cause = "a queue takes no more" if isinstance(first, DeliveryError) else describe(first)
    return {"count": len(refusals), "error": cause}
