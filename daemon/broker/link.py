"""A connection to the broker that is made again, to any node, whenever it is lost."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import cast

import aiormq
import structlog
from aio_pika.abc import AbstractConnection
from aiormq import Channel

from gridwarden.client.broker_nodes import BrokerNodes
from gridwarden.daemon.broker import topology
from gridwarden.daemon.broker.pamqp_patch import forgive_odd_properties
from gridwarden.daemon.runtime.lifecycle import Lifecycle
from gridwarden.daemon.runtime.outage import Outage

# How soon the broker takes back the deliveries of a frozen process.
_HEARTBEAT_SECONDS = 10
_CONNECT_SECONDS = 20
_SILENT_SECONDS = 5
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
    """One for each consumer and one for the outbox: a blocked publisher stalls acknowledgements."""

    def __init__(self, url: str, name: str, lifecycle: Lifecycle, outage: Outage) -> None:
        forgive_odd_properties()
        self.name = name
        self.connected = False
        self._nodes = BrokerNodes(url, heartbeat=str(_HEARTBEAT_SECONDS), name=f"gridwarden {name}")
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
        async with asyncio.timeout(_CONNECT_SECONDS):
            connection = await self._nodes.connect()
        try:
            async with self._unless_silent(connection):
                async with asyncio.timeout(_CONNECT_SECONDS):
                    channel = await connection.channel()
                    await topology.declare(channel)
                self.connected = True
                self._outage.end()
                await self._use(cast(Channel, await channel.get_underlay_channel()), use)
        except _BROKER_ERRORS:
            self._nodes.move_on()  # A node that is cut off from its cluster still takes logins.
            raise
        finally:
            self.connected = False
            with suppress(Exception):
                await asyncio.wait_for(connection.close(), timeout=3)

    @asynccontextmanager
    async def _unless_silent(self, connection: AbstractConnection) -> AsyncIterator[None]:
        """With other nodes to go to, leave a silent one sooner than heartbeats would."""

        async def watch() -> None:
            with suppress(*_BROKER_ERRORS):  # The user of the connection learns of these itself.
                await _until_silent(connection)
                deadline.reschedule(0)

        async with asyncio.timeout(None) as deadline:
            watching = asyncio.create_task(watch()) if len(self._nodes) > 1 else None
            try:
                yield
            finally:
                if watching:
                    watching.cancel()

    async def _use(self, channel: Channel, use: Callable[[Channel], Awaitable[None]]) -> None:
        try:
            await use(channel)
        except OSError:
            # A broker that is short of memory or disk keeps every blocked connection and its
            # unread messages. A new connection would add to that load, and repeat the same events.
            blocked = Outage("broker")
            while not self._lifecycle.stopping and await _is_blocked(channel):
                blocked.note(ConnectionError("the broker blocks publishers"))
            blocked.end()
            raise


async def _until_silent(connection: AbstractConnection) -> None:
    channel = await connection.channel(publisher_confirms=False)
    underlay = cast(Channel, await channel.get_underlay_channel())
    while True:
        question = asyncio.create_task(channel.set_qos())
        try:
            # Counted in turns, so that a stall of this process does not pass for a silent node.
            for _ in range(_SILENT_SECONDS):
                await asyncio.sleep(1)
                if question.done():
                    question.result()
                    break
            else:
                if not await _is_blocked(underlay):
                    return
                await question
        finally:
            question.cancel()


async def _is_blocked(channel: Channel) -> bool:
    if channel.is_closed:
        return False
    try:
        await asyncio.wait_for(channel.connection.ready(), timeout=1)
    except TimeoutError:
        return True
    return False
