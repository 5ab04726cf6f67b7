"""A connection to the broker that is made again whenever it is lost."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import cast

import aio_pika
import aiormq
import structlog
from aiormq import Channel
from yarl import URL

from gridwarden.daemon.broker import topology
from gridwarden.daemon.broker.pamqp_patch import forgive_odd_properties
from gridwarden.daemon.runtime.lifecycle import Lifecycle
from gridwarden.daemon.runtime.outage import Outage

# How soon the broker takes back the deliveries of a frozen process.
_HEARTBEAT_SECONDS = 10
_CONNECT_SECONDS = 20
_BROKER_ERRORS = (
    aiormq.AMQPError,
    aiormq.ChannelInvalidStateError,
    OSError,
    RuntimeError,
    # From a connection that ends during the handshake.
    EOFError,
    StopAsyncIteration,
)

log = structlog.get_logger()


class Link:
    """Each user of the broker has its own, since a blocked publisher stalls acknowledgements."""

    def __init__(self, url: str, name: str, lifecycle: Lifecycle, outage: Outage) -> None:
        forgive_odd_properties()
        query = {
            "heartbeat": str(_HEARTBEAT_SECONDS),
            "name": f"gridwarden {name}",
            **URL(url).query,
        }
        self.name = name
        self.connected = False
        self._url = URL(url).with_query(query)
        self._lifecycle = lifecycle
        self._outage = outage

    async def run(self, use: Callable[[Channel], Awaitable[None]]) -> None:
        """Hand `use` a fresh channel whenever it returns or the broker fails, until the stop."""
        while not self._lifecycle.stopping:
            try:
                await self._session(use)
            except _BROKER_ERRORS as error:
                self._outage.note(error)
                await self._lifecycle.sleep()
            except Exception:
                log.exception("the broker link failed; it will be made again", link=self.name)
                await self._lifecycle.sleep(5)
            except asyncio.CancelledError:
                # aiormq cancels whatever waits on a connection that closes.
                if (task := asyncio.current_task()) and task.cancelling():
                    raise
                await self._lifecycle.sleep()

    async def _session(self, use: Callable[[Channel], Awaitable[None]]) -> None:
        connection = await aio_pika.connect(self._url, timeout=_CONNECT_SECONDS)
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                channel = await connection.channel()
                await topology.declare(channel)
            self.connected = True
            self._outage.end()
            await self._use(cast(Channel, await channel.get_underlay_channel()), use)
        finally:
            self.connected = False
            with suppress(Exception):
                await asyncio.wait_for(connection.close(), timeout=3)

    async def _use(self, channel: Channel, use: Callable[[Channel], Awaitable[None]]) -> None:
        try:
            await use(channel)
        except OSError:
            # A broker that is short of memory or disk keeps every blocked connection and its
            # unread messages. Each new one would add to its load, and repeat the same events.
            blocked = Outage("broker")
            while not self._lifecycle.stopping and await _is_blocked(channel):
                blocked.note(ConnectionError("the broker blocks publishers"))
            blocked.end()
            raise


async def _is_blocked(channel: Channel) -> bool:
    if channel.is_closed:
        return False
    try:
        await asyncio.wait_for(channel.connection.ready(), timeout=1)
    except TimeoutError:
        return True
    return False
