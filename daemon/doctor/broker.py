"""Trials of RabbitMQ. They create nothing."""

import aio_pika
import aiormq
from aio_pika.abc import AbstractConnection
from yarl import URL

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
from gridwarden.schema.faults import describe
from gridwarden.schema.queues import Queue

_LOGIN_FIX = "check the user, password and virtual host in [broker] url"


async def examine_broker(config: Config) -> Findings:
    if config.broker.url is None:
        yield ok("none is configured: intake is over HTTP only, and no events are sent")
        return
    url = URL(config.broker.url.get_secret_value())
    try:
        connection = await aio_pika.connect(url)
    except (aiormq.AMQPError, OSError) as error:
        cause = f"cannot connect to {url.host}: {describe(error)}"
        yield failed(cause, connection_fix(error, "?cafile=") or _LOGIN_FIX)
        return
    async with connection:
        yield ok(f"{url.host} answers" + (" over TLS" if url.scheme == "amqps" else ""))
        for queue in Queue:
            yield await _examine_queue(connection, queue)
    if url.scheme == "amqp" and is_remote(url.host):
        yield warning("the password crosses the network in the clear", "use amqps://")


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
        fix = "rabbitmqctl set_permissions -p VHOST USER '.*' '.*' '.*'"
        return failed(f"this user may not declare {name}", fix)
    state = found.declaration_result
    observed = f"{name} holds {state.message_count:,} messages"
    if state.message_count and not state.consumer_count:
        return warning(f"{observed}, and nobody consumes them", "start the daemon")
    return ok(observed)
