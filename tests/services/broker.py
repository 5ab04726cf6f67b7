"""A publisher and subscriber, as another program would be."""

import asyncio
import json

import aio_pika

from gridwarden.daemon.broker.topology import DEAD_LETTERS, declare
from gridwarden.schema.queues import EVENTS_EXCHANGE, Queue
from tests.services.waiting import eventually


class BrokerClient:
    def __init__(self, url):
        self.url = url
        self.events = []
        """Every CloudEvent that the daemon has sent, decoded."""

    async def __aenter__(self):
        self.connection = await aio_pika.connect(self.url)
        self.channel = await self.connection.channel()
        await declare(self.channel)
        subscription = await self.channel.declare_queue(exclusive=True)
        await subscription.bind(EVENTS_EXCHANGE, "#")
        await subscription.consume(self._keep, no_ack=True)
        return self

    async def __aexit__(self, *_):
        await self.connection.close()

    async def _keep(self, message):
        self.events.append(json.loads(message.body))

    async def purge(self):
        for name in (*Queue, DEAD_LETTERS):
            await (await self.channel.get_queue(str(name))).purge()

    async def publish(self, queue, body, **properties):
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        message = aio_pika.Message(data, delivery_mode=2, **properties)
        await self.channel.default_exchange.publish(message, str(queue))

    async def ask(self, queue, body, **properties):
        """Publish with `reply_to`, and return the answer."""
        replies = await self.channel.declare_queue(exclusive=True)
        await self.publish(queue, body, reply_to=replies.name, **properties)
        async with asyncio.timeout(60), replies.iterator(no_ack=True) as messages:
            self.last_reply = await anext(messages)
        return json.loads(self.last_reply.body)

    async def event(self, event_type, **data):
        """Wait for an event of this type whose `data` has these fields."""
        return await eventually(
            lambda: next(
                (
                    e
                    for e in self.events
                    if e["type"] == event_type and data.items() <= e["data"].items()
                ),
                None,
            )
        )
