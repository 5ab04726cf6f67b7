"""A real daemon and client on three RabbitMQ nodes, of which one is lost at a time."""

import asyncio
import signal
import time

import pytest

from gridwarden.client import AsyncClient
from tests.operating.doctor import diagnose
from tests.services.rabbit_cluster import rabbit_cluster
from tests.services.waiting import eventually


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    with rabbit_cluster(tmp_path_factory.mktemp("rabbit"), net_ticktime=10) as nodes:
        yield nodes


async def round_trip(client, daemon, query, name):
    """Seconds until a message of each kind is applied, and the events of both are confirmed."""
    began = time.monotonic()
    vertex = {"id": name, "category": "ALARM", "type": "zabbix", "name": name}
    await client.publish("graph-event", {"op": "upsert", "vertex": vertex})
    await client.publish("element-changed", [{"element": "Site", "name": name}, {"no": "element"}])
    for table, column in (("vertices", "id"), ("elements", "name")):
        await eventually(
            lambda t=table, c=column: query(f"SELECT FROM {t} WHERE {c} = $1", name), 120
        )
    await eventually(lambda: query("SELECT WHERE NOT EXISTS (SELECT FROM outbox)"))
    await eventually(daemon.is_ready)
    print(f"{name}: {time.monotonic() - began:.1f} s")
    return time.monotonic() - began


async def test_the_loss_of_any_node_costs_seconds(nodes, start_daemon, query):
    urls = [node.url for node in nodes]
    daemon = await start_daemon({"broker": {"url": urls}})
    async with AsyncClient(broker=urls, spool=False) as client:
        await round_trip(client, daemon, query, "all-up")
        await asyncio.sleep(6)  # RabbitMQ 3.10 loses a queue that is killed while it is new.
        for number, node in enumerate(nodes):
            await asyncio.to_thread(node.stop, signal.SIGKILL)
            assert await round_trip(client, daemon, query, f"killed-{number}") < 20
            found = await diagnose("broker", {"broker": {"url": urls}})
            assert f"warning: cannot connect to 127.0.0.1:{node.port}" in found
            assert "failed:" not in found
            await asyncio.to_thread(node.start)
            await round_trip(client, daemon, query, f"back-{number}")


async def test_a_node_that_falls_silent_is_left(nodes, start_daemon, query):
    urls = [node.url for node in nodes]
    daemon = await start_daemon({"broker": {"url": urls}})
    async with AsyncClient(broker=urls, spool=False, timeout=60) as client:
        await round_trip(client, daemon, query, "all-up")
        nodes[0].send_signal(signal.SIGSTOP)
        try:
            assert await round_trip(client, daemon, query, "frozen") < 45
        finally:
            nodes[0].send_signal(signal.SIGCONT)
