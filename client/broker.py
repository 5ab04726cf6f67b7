"""Publishing to RabbitMQ, with confirms."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from weakref import WeakValueDictionary

import aio_pika
import aiormq
from aio_pika.abc import AbstractChannel, AbstractConnection
from yarl import URL

from gridwarden.client.errors import ClientError, RefusedError, UnreachableError, describe_failure
from gridwarden.client.messages import Message, Receipt, Via

_CLOSE_SECONDS = 2


class BrokerLink:
    """A channel that is opened on first use, and again after it is lost."""

    def __init__(self, url: str, timeout: float) -> None:
        self.place = str(URL(url).with_user(None).with_query(None))
        self.timeout = timeout
        self._url = url
        self._connection: AbstractConnection | None = None
        self._channel: AbstractChannel | None = None
        self._opening = asyncio.Lock()

    async def channel(self) -> AbstractChannel:
        async with self._opening:
            if self._channel is None or self._channel.is_closed:
                await self.close()
                self._connection = await self._connect()
                self._channel = await self._connection.channel(on_return_raises=True)
            return self._channel

    async def _connect(self) -> AbstractConnection:
        connection = aio_pika.Connection(URL(self._url))
        try:
            await connection.connect()
        except BaseException:
            await connection.close()  # Or its finaliser tries to, on whichever thread collects it.
            raise
        return connection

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
            with self._link.failures():
                try:
                    async with asyncio.timeout(self._link.timeout):
                        await self._publish(message)
                except TimeoutError:
                    await self._link.close()  # A silent connection may be dead for good.
                    raise
        return Receipt(message.id, Via.BROKER, self.place)

    async def close(self) -> None:
        await self._link.close()

    async def _publish(self, message: Message) -> None:
        letter = aio_pika.Message(
            message.body,
            message_id=message.id,
            content_type="application/json",
            delivery_mode=aio_pika.DeliveryMode.PERSISTENT,
        )
        channel = await self._link.channel()
        try:
            await channel.default_exchange.publish(letter, message.queue.value, mandatory=True)
        except aiormq.PublishError:
            cause = f"no queue {message.queue} yet; `gridwarden run` declares it"
            raise self._link.unreachable(cause) from None
        except aiormq.DeliveryError:
            raise self._link.unreachable(f"the queue {message.queue} takes no more") from None
        except aiormq.ChannelPreconditionFailed as error:
            # The channel's end fails every message in flight; only one of them is to blame.
            if f"message size {len(message.body)} " in str(error):
                raise RefusedError(f"the broker at {self.place}: {error}") from None
            raise
