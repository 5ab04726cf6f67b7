"""A subscriber that leaves the processors to what it measures.

An AMQP library takes a fifth of a core for a thousand events a second. This only cuts out bodies.
"""

import asyncio
import struct
from collections.abc import Callable
from contextlib import closing

from pamqp.commands import Basic, Channel, Connection
from pamqp.constants import FRAME_BODY, FRAME_MAX_SIZE
from pamqp.frame import marshal
from pamqp.header import ProtocolHeader
from yarl import URL

_FRAME_START = struct.Struct(">BxxI")
"""Type and size."""


async def subscribe(url: URL, queue: str, hear: Callable[[bytes], None]) -> None:
    """Hand `hear` each body, until cancelled. A body must fit one frame."""
    reader, writer = await asyncio.open_connection(url.host, url.port)
    with closing(writer):
        writer.write(ProtocolHeader().marshal())
        replies = [
            marshal(Connection.StartOk(response=f"\0{url.user}\0{url.password}"), 0),
            marshal(Connection.TuneOk(channel_max=1, frame_max=FRAME_MAX_SIZE), 0)
            + marshal(Connection.Open(), 0),
            marshal(Channel.Open(), 1),
            marshal(Basic.Consume(queue=queue, no_ack=True), 1),
        ]
        while True:
            kind, size = _FRAME_START.unpack(await reader.readexactly(_FRAME_START.size))
            content = await reader.readexactly(size + 1)
            if replies:
                writer.write(replies.pop(0))
            elif kind == FRAME_BODY:
                hear(content[:-1])
