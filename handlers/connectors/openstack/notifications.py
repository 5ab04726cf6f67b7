"""Listens to OpenStack's notifications, to learn which records have changed."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import aio_pika
import orjson
from aio_pika.abc import AbstractConnection, AbstractIncomingMessage
from aio_pika.exceptions import AMQPError, ChannelNotFoundEntity

from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.schema.config.datasources import NotificationSettings

_CONNECT_SECONDS = 10
_BIND_AGAIN_SECONDS = 10
# The broker drops the oldest beyond this, so a stalled listener cannot fill OpenStack's RabbitMQ.
_LONGEST_QUEUE = 10_000


class Change(NamedTuple):
    collection: str
    """`servers`, `volumes`, `networks`, `ports` or `services`."""
    id: str


def change_in(body: bytes) -> Change | None:
    """None for a notification about something else, and for what is no notification."""
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        message = orjson.loads(body)
        if "oslo.message" in message:
            message = orjson.loads(message["oslo.message"])
        topic, _, action = message["event_type"].removeprefix("compute.").partition(".")
        if action != "exists":  # The periodic audit of every server and volume.
            return _change(topic, message["payload"].get("nova_object.data", message["payload"]))
    return None


def _change(topic: str, payload: dict[str, Any]) -> Change | None:
    if topic == "instance":
        found = Change("servers", payload.get("uuid") or payload["instance_id"])
    elif topic in ("volume", "network", "port"):
        found = Change(f"{topic}s", payload.get(f"{topic}_id") or payload[topic]["id"])
    elif topic in ("service", "aggregate"):
        return Change("services", "")
    else:
        return None
    return found if found.id and isinstance(found.id, str) else None


def node_urls(url: str) -> list[str]:
    """The AMQP URLs of the nodes in a `transport_url` like `rabbit://u:p@a,u:p@b/vhost`."""
    parts = urlsplit(url)
    if parts.scheme != "rabbit":
        return [url]
    secure = parts.query.lower() in ("ssl=1", "ssl=true")
    virtual_host = parts.path[1:].replace("/", "%2F")
    scheme = "amqps" if secure else "amqp"
    return [f"{scheme}://{node}/{virtual_host}" for node in parts.netloc.split(",")]


class Listener:
    """Has a queue of its own, so it takes nothing from Ceilometer or Vitrage."""

    def __init__(self, connection: AbstractConnection, settings: NotificationSettings) -> None:
        self._connection = connection
        self._topics = settings.topics
        self._unbound = set(settings.exchanges)
        self._queue = ""
        self._changes: set[Change] = set()
        self._has_changes = asyncio.Event()
        self._bind_again_at = 0.0

    async def start(self) -> None:
        self._channel = await self._connection.channel()
        limit: dict[str, Any] = {"x-max-length": _LONGEST_QUEUE, "x-queue-type": "classic"}
        queue = await self._channel.declare_queue(exclusive=True, arguments=limit)
        self._queue = queue.name
        await queue.consume(self._note, no_ack=True)
        await self._bind()

    async def changes(self) -> set[Change]:
        """Waits for some. A record that changed several times since the last call counts once."""
        while not self._changes:
            if self._channel.is_closed:
                raise TemporaryError("OpenStack's RabbitMQ has closed the connection")
            if asyncio.get_running_loop().time() > self._bind_again_at:
                await self._bind()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._has_changes.wait(), 1)
        changes, self._changes = self._changes, set()
        self._has_changes.clear()
        return changes

    async def _note(self, message: AbstractIncomingMessage) -> None:
        if change := change_in(message.body):
            self._changes.add(change)
            self._has_changes.set()

    async def _bind(self) -> None:
        """An exchange appears with its first use. Declared by us, it might get the wrong flags."""
        for exchange in sorted(self._unbound):
            with suppress(ChannelNotFoundEntity):
                async with self._connection.channel() as channel:
                    queue = await channel.get_queue(self._queue, ensure=False)
                    for topic in self._topics:
                        await queue.bind(exchange, f"{topic}.*")
                self._unbound.remove(exchange)
        self._bind_again_at = asyncio.get_running_loop().time() + _BIND_AGAIN_SECONDS


@asynccontextmanager
async def listen(settings: NotificationSettings) -> AsyncIterator[Listener]:
    async with await _connect(node_urls(settings.url.get_secret_value())) as connection:
        listener = Listener(connection, settings)
        await listener.start()
        yield listener


async def _connect(urls: list[str]) -> AbstractConnection:
    failures = []
    for url in urls:
        try:
            return await aio_pika.connect(url, timeout=_CONNECT_SECONDS)
        except (OSError, AMQPError) as error:
            failures.append(f"{urlsplit(url).hostname} ({type(error).__name__})")
    raise TemporaryError(f"cannot connect to OpenStack's RabbitMQ at {', '.join(failures)}")
