"""Publishing to RabbitMQ, with confirms."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from weakref import WeakValueDictionary

import aio_pika
import aiormq
from aio_pika.abc import AbstractChannel, AbstractConnection

from gridwarden.client.broker_nodes import BrokerNodes
from gridwarden.client.errors import ClientError, RefusedError, UnreachableError, describe_failure
from gridwarden.client.messages import Message, Receipt, Via

_CLOSE_SECONDS = 2
_RETRY_SECONDS = 0.25


class BrokerLink:
    """A channel that is opened on first use, and again after it is lost."""

    def __init__(self, url: str, timeout: float) -> None:
        self.nodes = BrokerNodes(url)
        self.place = self.nodes.place
        self.timeout = timeout
        self._connection: AbstractConnection | None = None
        self._channel: AbstractChannel | None = None
        self._opening = asyncio.Lock()

    async def channel(self) -> AbstractChannel:
        async with self._opening:
            if self._channel is None or self._channel.is_closed:
                await self.close()
                self._connection = await self.nodes.connect()
                self._channel = await self._connection.channel(on_return_raises=True)
            return self._channel

    async def abandon(self, channel: AbstractChannel) -> None:
        """Leave the node that has failed `channel`, unless another caller has already left it."""
        async with self._opening:
            if channel is self._channel:
                self.nodes.move_on()
                await self.close()

    async def close(self) -> None:
        connection, self._connection, self._channel = self._connection, None, None
        if connection:
            with suppress(UnreachableError), self.failures():
                await asyncio.wait_for(connection.close(), _CLOSE_SECONDS)

    @contextmanager
    def failures(self) -> Iterator[None]:
        """Turns the many ways in which the library fails into one."""
        try:
            yield
        except ClientError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            # aiormq cancels whatever waits on a connection that closes, may raise its own error
            # in place of a real cancellation, and lets even StopAsyncIteration out.
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from None
            is_mute = isinstance(error, asyncio.CancelledError | StopAsyncIteration)
            cause = "the connection was lost" if is_mute else describe_failure(error)
            raise self.unreachable(cause) from None

    def unreachable(self, cause: str) -> UnreachableError:
        return UnreachableError(f"the broker at {self.place}: {cause}")


class BrokerRoute:
    def __init__(self, url: str, timeout: float) -> None:
        self._link = BrokerLink(url, timeout)
        self.place = self._link.place
        # The library matches a returned message by its id, so an id is in flight once at most.
        self._flights: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def deliver(self, message: Message) -> Receipt:
        async with self._flights.setdefault(message.id, asyncio.Lock()):
            link, now = self._link, asyncio.get_running_loop().time
            # A queue also refuses messages while it elects a new leader, which only a cluster does.
            patient_until = now() + (link.timeout / 3 if len(link.nodes) > 1 else 0)
            while refusal := await self._publish_at_any_node(message):
                if now() >= patient_until:
                    raise link.unreachable(refusal)
                await asyncio.sleep(_RETRY_SECONDS)
        return Receipt(message.id, Via.BROKER, self.place)

    async def close(self) -> None:
        await self._link.close()

    async def _publish_at_any_node(self, message: Message) -> str | None:
        """A node that fails may have stored the message. The message id makes a repeat harmless."""
        link, now = self._link, asyncio.get_running_loop().time
        deadline, nodes_left = now() + link.timeout, len(link.nodes)
        while True:
            with link.failures():
                async with asyncio.timeout_at(deadline):
                    channel = await link.channel()
            try:
                with link.failures():
                    async with asyncio.timeout((deadline - now()) / nodes_left):
                        refusal = await self._publish(channel, message)
            except UnreachableError:
                await link.abandon(channel)
                if not (nodes_left := nodes_left - 1):
                    raise
            else:
                if refusal and len(link.nodes) > 1:
                    await link.abandon(channel)  # A channel may keep addressing a lost leader.
                return refusal

    async def _publish(self, channel: AbstractChannel, message: Message) -> str | None:
        """Returns the reason if the queue does not take the message."""
        letter = aio_pika.Message(
            message.body,
            message_id=message.id,
            content_type="application/json",
            delivery_mode=aio_pika.DeliveryMode.PERSISTENT,
        )
        try:
            await channel.default_exchange.publish(letter, message.queue.value, mandatory=True)
        except aiormq.PublishError:
            return f"no queue {message.queue} yet; `gridwarden run` declares it"
        except aiormq.DeliveryError:
            return f"the queue {message.queue} takes no more"
        except aiormq.ChannelPreconditionFailed as error:
            # The channel's end fails every message in flight; only one of them is to blame,
            # and only the broker's text says which.
            if f"message size {len(message.body)} " in str(error):
                raise RefusedError(f"the broker at {self.place}: {error}") from None
            raise
        return None
