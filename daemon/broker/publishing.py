"""Publishes many messages in one write.

aiormq's `basic_publish` spends a task, a lock, a timeout and a system call on each message, which
is most of what an event costs. This fills the channel's own table of confirmations instead.
"""

import asyncio
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from aiormq import Channel, ChannelInvalidStateError
from aiormq.abc import ChannelFrame
from pamqp.body import ContentBody
from pamqp.commands import Basic
from pamqp.frame import marshal
from pamqp.header import ContentHeader

_PERSISTENT = 2


class Letter(NamedTuple):
    exchange: str
    """Empty for a reply."""
    routing_key: str
    message_id: str
    correlation_id: str | None
    body: bytes


async def publish(channel: Channel, letters: Sequence[Letter]) -> list[asyncio.Future[object]]:
    """Returns a confirmation for each. Nothing else may publish on the channel meanwhile."""
    if channel.is_closed:
        raise ChannelInvalidStateError("the channel is closed")
    payload = b"".join(frame for letter in letters for frame in _frames(channel, letter))
    confirmations = [channel.create_future() for _ in letters]
    channel.confirmations.update(enumerate(confirmations, start=channel.delivery_tag + 1))
    channel.delivery_tag += len(letters)
    await channel.write_queue.put(ChannelFrame(payload, should_close=False))
    return confirmations


def _frames(channel: Channel, letter: Letter) -> Iterator[bytes]:
    properties = Basic.Properties(
        content_type="application/cloudevents+json" if letter.exchange else "application/json",
        delivery_mode=_PERSISTENT,
        message_id=letter.message_id,
        correlation_id=letter.correlation_id,
    )
    body, most = letter.body, channel.max_content_size
    yield _address(channel.number, letter.exchange, letter.routing_key)
    yield marshal(ContentHeader(body_size=len(body), properties=properties), channel.number)
    for start in range(0, len(body), most):
        yield marshal(ContentBody(body[start : start + most]), channel.number)


@lru_cache
def _address(channel: int, exchange: str, routing_key: str) -> bytes:
    return marshal(Basic.Publish(exchange=exchange, routing_key=routing_key), channel)
