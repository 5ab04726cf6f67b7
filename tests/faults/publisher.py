"""A publisher that repeats a message until the broker has confirmed it."""

import asyncio
import itertools

import aio_pika


class Publisher:
    def __init__(self, urls):
        self.obstacle = None
        """What it is waiting for, if anything."""
        self._urls = itertools.cycle(urls)
        self._connection = self._channel = None

    async def publish(self, queue, message_id, body):
        message = aio_pika.Message(body, message_id=message_id, delivery_mode=2)
        self.obstacle = waiting = f"{message_id} waits for the broker"
        while failure := await _failure_of(self._attempt(queue, message)):
            self.obstacle = f"{waiting}; last failure: {failure!r}"
            await self.close()
            await asyncio.sleep(0.5)
        self.obstacle = None

    async def close(self):
        connection, self._connection = self._connection, None
        if connection:
            await _failure_of(connection.close())

    async def _attempt(self, queue, message):
        if self._connection is None:
            self._connection = await aio_pika.connect(next(self._urls))
            self._channel = await self._connection.channel(on_return_raises=True)
        await self._channel.default_exchange.publish(message, queue)


async def _failure_of(call):
    # In a task of its own, since aiormq cancels whatever waits on a connection that closes.
    [outcome] = await asyncio.gather(asyncio.wait_for(call, 15), return_exceptions=True)
    return outcome if isinstance(outcome, BaseException) else None
