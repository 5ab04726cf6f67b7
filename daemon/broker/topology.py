"""The queues and exchanges. RabbitMQ refuses other arguments later, so these never change."""

from aio_pika import ExchangeType
from aio_pika.abc import AbstractChannel
from pamqp.common import FieldTable

from gridwarden.schema.queues import EVENTS_EXCHANGE, Queue

DEAD_LETTERS = "gridwarden.dead-letters"
DELIVERY_LIMIT = 50
"""Every lost connection counts against all that it had prefetched, so the limit is generous."""
_NO_LIMIT = 2**31 - 1


def queue_arguments(queue: Queue) -> FieldTable:
    arguments: FieldTable = {
        "x-queue-type": "quorum",
        "x-delivery-limit": DELIVERY_LIMIT,
        "x-dead-letter-exchange": DEAD_LETTERS,
        "x-dead-letter-routing-key": queue.value,
        "x-dead-letter-strategy": "at-least-once",
        "x-overflow": "reject-publish",
    }
    if queue is Queue.GRAPH_EVENT:
        # Quorum queues ignore a consumer's `exclusive` flag. This keeps a new owner behind the
        # deliveries that a frozen one still holds; the election itself is the database's.
        arguments["x-single-active-consumer"] = True
    return arguments


async def declare(channel: AbstractChannel) -> None:
    await channel.declare_exchange(EVENTS_EXCHANGE, ExchangeType.TOPIC, durable=True)
    await channel.declare_exchange(DEAD_LETTERS, ExchangeType.FANOUT, durable=True)
    dead_letters = await channel.declare_queue(
        DEAD_LETTERS,
        durable=True,
        arguments={"x-queue-type": "quorum", "x-delivery-limit": _NO_LIMIT},
    )
    await dead_letters.bind(DEAD_LETTERS)
    for queue in Queue:
        await channel.declare_queue(queue.value, durable=True, arguments=queue_arguments(queue))
