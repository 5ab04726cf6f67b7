"""Trials of RabbitMQ. They create nothing."""

import asyncio
import shlex
from contextlib import AsyncExitStack

import aio_pika
import aiormq
from aio_pika.abc import AbstractConnection
from yarl import URL

from gridwarden.daemon.broker import permissions
from gridwarden.daemon.broker.topology import queue_arguments
from gridwarden.daemon.doctor.findings import (
    Finding,
    Findings,
    connection_fix,
    failed,
    is_remote,
    ok,
    warning,
)
from gridwarden.schema.config import Config
from gridwarden.schema.config.broker_url import node_urls
from gridwarden.schema.faults import describe
from gridwarden.schema.queues import Queue

_LOGIN_FIX = "check the user, password and virtual host in [broker] url"
_PERMISSIONS_FIX = f"rabbitmqctl set_permissions -p VHOST USER {shlex.join(permissions.patterns())}"
_CONNECT_SECONDS = 10
_AN_EVENT = "element.status-changed"


async def examine_broker(config: Config) -> Findings:
    if config.broker.url is None:
        yield ok("none is configured: intake is over HTTP only, and no events are sent")
        return
    urls = [URL(url) for url in node_urls(config.broker.url.get_secret_value())]
    async with AsyncExitStack() as stack:
        outcomes = await asyncio.gather(*(_connect(url, stack) for url in urls))
        connections = [each for each in outcomes if not isinstance(each, Exception)]
        for url, outcome in zip(urls, outcomes, strict=True):
            if isinstance(outcome, Exception):
                cause = f"cannot connect to {url.host_port_subcomponent}: {describe(outcome)}"
                fix = connection_fix(outcome, "?cafile=") or _LOGIN_FIX
                yield warning(cause, fix) if connections else failed(cause, fix)
            else:
                tls = " over TLS" if url.scheme == "amqps" else ""
                yield ok(f"{url.host_port_subcomponent} answers{tls}")
        if connections:
            yield await _examine_permissions(connections[0])
            for queue in Queue:
                yield await _examine_queue(connections[0], queue)
    if connections and any(url.scheme == "amqp" and is_remote(url.host) for url in urls):
        yield warning("the password crosses the network in the clear", "use amqps://")


async def _connect(url: URL, stack: AsyncExitStack) -> AbstractConnection | Exception:
    try:
        connection = await aio_pika.connect(url, timeout=_CONNECT_SECONDS)
    except (aiormq.AMQPError, OSError) as error:
        return error
    return await stack.enter_async_context(connection)


async def _examine_permissions(connection: AbstractConnection) -> Finding:
    missing = [
        f"{right} {name}"
        for right, names in permissions.NEEDED.items()
        for name in names
        if not await _may(connection, right, name)
    ]
    if not missing:
        return ok("this user has every permission that the daemon needs")
    return failed(f"this user may not {', '.join(missing)}", _PERMISSIONS_FIX)


async def _may(connection: AbstractConnection, right: str, name: str) -> bool:
    """RabbitMQ checks permissions first, so an action that cannot take effect still tests one."""
    channel = await (await connection.channel(publisher_confirms=False)).get_underlay_channel()
    try:
        if right == "configure":
            await channel.queue_declare(name, durable=True, arguments={"x-expires": -1})
        elif right == "read":
            await channel.basic_qos(prefetch_count=1)
            await channel.basic_consume(name, _ignore, arguments={"x-priority": "invalid"})
        else:
            await channel.tx_select()
            exchange = "" if name == permissions.REPLIES else name
            await channel.basic_publish(b"", exchange=exchange, routing_key=_AN_EVENT)
            await channel.tx_rollback()
        await channel.close()
    except aiormq.ChannelClosed as error:
        return not isinstance(error, aiormq.ChannelAccessRefused)
    return True


async def _ignore(_: object) -> None:
    pass


async def _examine_queue(connection: AbstractConnection, queue: Queue) -> Finding:
    name = queue.value
    channel = await connection.channel()  # A refusal closes the channel.
    try:
        await channel.get_queue(name)
        found = await channel.declare_queue(name, durable=True, arguments=queue_arguments(queue))
    except aiormq.ChannelNotFoundEntity:
        return ok(f"the first start will declare {name}")
    except aiormq.ChannelPreconditionFailed:
        fix = f"move its messages away, then: rabbitmqctl delete_queue {name}"
        return failed(f"another program has declared {name} with other arguments", fix)
    except aiormq.ChannelAccessRefused:
        return failed(f"this user may not declare {name}", _PERMISSIONS_FIX)
    state = found.declaration_result
    observed = f"{name} holds {state.message_count:,} messages"
    if state.message_count and not state.consumer_count:
        return warning(f"{observed}, and nobody consumes them", "start the daemon")
    return ok(observed)
