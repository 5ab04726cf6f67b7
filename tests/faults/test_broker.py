"""A broker that is up but will not serve."""

import asyncio

from gridwarden.daemon.broker.link import Link
from gridwarden.daemon.lifecycle import Lifecycle
from gridwarden.daemon.outage import Outage
from tests.services.waiting import eventually
from tests.spine.test_consumers import FREE_SPACE, disk, statuses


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


async def test_a_broker_that_hangs_up_during_the_handshake_is_an_outage():
    lifecycle, calls = Lifecycle(), []

    async def hang_up(reader, writer):
        calls.append(await reader.read(8))
        writer.close()
        if len(calls) == 3:
            lifecycle.stop.set()

    async with await asyncio.start_server(hang_up, "127.0.0.1", 0) as server:
        url = f"amqp://127.0.0.1:{server.sockets[0].getsockname()[1]}/"
        await Link(url, "test", lifecycle, Outage("broker")).run(use=None)
    assert len(calls) == 3
