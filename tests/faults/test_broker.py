"""A broker that is up but will not serve."""

import asyncio
import signal
import socket

import pytest

from gridwarden.daemon.broker.link import Link
from gridwarden.daemon.runtime.lifecycle import Lifecycle
from gridwarden.daemon.runtime.outage import Outage
from gridwarden.daemon.sandbox.rabbitmq import PrivateRabbit
from tests.services.waiting import eventually
from tests.spine.test_consumers import FREE_SPACE, disk, statuses

pytestmark = pytest.mark.servers


async def test_intake_goes_on_and_events_wait_while_publishers_are_blocked(
    start_daemon, broker, rabbit, query
):
    async def control(*arguments):
        return await asyncio.to_thread(rabbit.control, *arguments)

    for number in range(50):
        await broker.publish("element-changed", disk(f"QUEUED-{number}"))
    await control("set_vm_memory_high_watermark", "0")
    try:
        daemon = await start_daemon(FREE_SPACE | {"broker": {"url": rabbit.url, "prefetch": 5}})
        await eventually(lambda: len(statuses(daemon)) == 50)
        await eventually(lambda: "the broker blocks publishers" in daemon.log_path.read_text())
        assert daemon.send("element-changed", disk("POSTED"))["accepted"] == 1
        assert await query("SELECT FROM outbox")
        assert daemon.is_ready()
        assert daemon.request("GET", "/healthz").status == 200
    finally:
        await control("set_vm_memory_high_watermark", "0.4")

    await eventually(lambda: len({event["subject"] for event in broker.events}) == 51)
    assert daemon.items("rejected") == []


@pytest.mark.parametrize("error", [StopAsyncIteration, EOFError, KeyError])
async def test_no_failure_of_the_library_ends_the_link(monkeypatch, error):
    """Which of these a hang-up during the handshake raises is a matter of microseconds."""
    lifecycle = Lifecycle()

    async def connect(*_, **__):
        lifecycle.stop.set()
        raise error

    monkeypatch.setattr("aio_pika.connect", connect)
    await Link("amqp://127.0.0.1:1/", "test", lifecycle, Outage("broker")).run(use=None)
    assert lifecycle.stopping


@pytest.mark.usefixtures("rabbit")  # For the installation.
def test_a_killed_broker_serves_again_once_it_has_been_started(tmp_path):
    with PrivateRabbit(tmp_path) as own:
        own.stop(signal.SIGKILL)
        own.start()

        with socket.create_connection(("127.0.0.1", own.port)) as connection:
            connection.sendall(b"AMQP\0\0\x09\x01")
            assert b"RabbitMQ" in connection.recv(4096)
