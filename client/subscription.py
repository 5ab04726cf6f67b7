"""Following the daemon's outgoing events."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Self, cast

from aio_pika.abc import AbstractIncomingMessage
from aiormq import Channel
from pamqp.common import FieldTable
from pydantic import ValidationError

from gridwarden.client.broker import BrokerLink
from gridwarden.client.errors import UnreachableError
from gridwarden.schema.events import Event
from gridwarden.schema.queues import EVENTS_EXCHANGE

log = logging.getLogger("gridwarden.client")

_PREFETCH = 256
_LOOK_AROUND_SECONDS = 1.0


class Subscription:
    """Gets the events that are sent once it has been entered, and outlives a broker's restart.

    An event counts as handled when the next is asked for, or the block ends without an error.
    """

    def __init__(self, link: BrokerLink, patterns: Sequence[str], queue: str | None) -> None:
        self._link = link
        self._patterns = patterns or ("#",)
        self._queue = queue
        self._arrivals: asyncio.Queue[AbstractIncomingMessage] = asyncio.Queue()
        self._in_hand: AbstractIncomingMessage | None = None
        self._is_consuming: Callable[[], bool] = lambda: False

    async def __aenter__(self) -> Self:
        await self._subscribe()
        return self

    async def __aexit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None:
            await self._acknowledge()
        await self._link.close()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Event:
        return await self.get()

    async def get(self, timeout: float | None = None) -> Event:
        """The next event. Raises `TimeoutError` if none comes within `timeout` seconds."""
        async with asyncio.timeout(timeout):
            while True:
                await self._acknowledge()
                self._in_hand = await self._next_arrival()
                try:
                    return Event.model_validate_json(self._in_hand.body)
                except ValidationError:
                    log.warning("a message on %s is no event, and is left out", EVENTS_EXCHANGE)

    async def _next_arrival(self) -> AbstractIncomingMessage:
        while self._arrivals.empty():
            if not self._is_consuming():
                await self._subscribe_again()
            with suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_AROUND_SECONDS):
                    return await self._arrivals.get()
        return self._arrivals.get_nowait()

    async def _subscribe_again(self) -> None:
        missed = "" if self._queue else "; events are missed until it is back"
        log.warning("the broker at %s is lost%s", self._link.place, missed)
        while True:
            with suppress(UnreachableError):
                return await self._subscribe()
            await asyncio.sleep(_LOOK_AROUND_SECONDS)

    async def _subscribe(self) -> None:
        await self._link.close()
        try:
            with self._link.failures():
                async with asyncio.timeout(self._link.timeout):
                    await self._consume()
        except BaseException:
            await self._link.close()
            raise

    async def _consume(self) -> None:
        channel = await self._link.channel()
        await channel.set_qos(prefetch_count=_PREFETCH)
        if self._queue:
            arguments: FieldTable = {"x-queue-type": "quorum"}
            queue = await channel.declare_queue(self._queue, durable=True, arguments=arguments)
        else:
            queue = await channel.declare_queue(exclusive=True)
        for pattern in self._patterns:
            await queue.bind(EVENTS_EXCHANGE, pattern)
        tag = await queue.consume(self._arrivals.put)
        underlay = cast(Channel, await channel.get_underlay_channel())
        # The broker drops the tag when it cancels the consumer, as on deleting the queue.
        self._is_consuming = lambda: not underlay.is_closed and tag in underlay.consumers

    async def _acknowledge(self) -> None:
        message, self._in_hand = self._in_hand, None
        if message:
            with suppress(UnreachableError), self._link.failures():
                await message.ack()
