"""A real `gridwarden proxy` between the client and the real broker."""

import asyncio
import resource
import signal
import socket
import tempfile

import pytest

from gridwarden.client import AsyncClient, Via
from gridwarden.client.spool import Spool
from gridwarden.schema.config import Config
from tests.services.waiting import eventually

pytestmark = pytest.mark.slow

GRAPH = "graph-event"
PATH = f"/api/v1/messages/{GRAPH}"


def spool_of(proxy):
    return Spool(proxy.folder / "proxy-spool")


async def test_graph_events_stay_in_order_through_a_proxy_that_is_killed(
    broker, gate_to, start_proxy, nobody, queued
):
    ours, theirs = await gate_to(broker.url, "shut"), await gate_to(broker.url, "shut")
    proxy = await start_proxy({"broker": {"url": theirs.url}})

    async def publish(name):
        """Each from a new client, as from a command line."""
        async with AsyncClient(broker=ours.url, proxies=[dead, proxy.url]) as client:
            return await client.publish(GRAPH, {}, message_id=name)

    dead = nobody()
    first = await publish("é1")
    assert (first.via, first.waiting, len(first.detours)) == (Via.PROXY, True, 2), first
    ours.state = "open"
    assert (await publish("2")).via is Via.PROXY
    proxy.stop()
    third = await publish("3")
    assert third.via is Via.SPOOL and "earlier messages wait there" in third.detours[0]

    theirs.state = "open"
    await proxy.start()
    await eventually(lambda: spool_of(proxy).count() == 0)
    async with AsyncClient(broker=ours.url, proxies=[proxy.url]) as client:
        assert (await client.forward()).forwarded == 1
    assert (await publish("4")).via is Via.BROKER
    assert [name for name, _ in await queued(GRAPH)] == ["é1", "2", "3", "4"]


async def test_what_the_disk_does_not_take_is_refused_and_stays_with_the_client(
    start_proxy, nobody
):
    proxy = await start_proxy({"broker": {"url": f"amqp://{nobody()}/"}})
    resource.prlimit(proxy.process.pid, resource.RLIMIT_FSIZE, (2**20, 2**20))
    async with AsyncClient(url=nobody(), proxies=[proxy.url]) as client:
        receipt = await client.publish(GRAPH, bytes(2**21))
    assert receipt.via is Via.SPOOL and "spool takes no more" in receipt.detours[0]
    lane = spool_of(proxy).lanes[GRAPH]
    assert [path for path in lane.folder.iterdir() if path.stat().st_size] == []
    assert proxy.call("POST", PATH, {}).status == 202


async def test_tokens_limits_metrics_and_the_service_manager(start_proxy, nobody):
    tokens = {"node": {"token": "o", "role": "operate"}, "watch": {"token": "r"}}
    settings = {"broker": {"url": f"amqp://{nobody()}/"}, "proxy": {"tokens": tokens}}
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
    ):
        manager.bind(f"{folder}/notify")
        manager.settimeout(60)
        proxy = await start_proxy(
            settings, NOTIFY_SOCKET=f"{folder}/notify", WATCHDOG_USEC="600000000"
        )
        assert [manager.recv(99) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]

        statuses = [proxy.call("POST", PATH, {}, token=token).status for token in (None, "r", "o")]
        assert statuses == [401, 403, 202]
        assert proxy.call("POST", PATH + "s", {}, token="o").status == 404
        assert proxy.call("POST", PATH, {}, {"Idempotency-Key": "x" * 256}, token="o").status == 400
        async with AsyncClient(url=nobody(), proxies=[proxy.url], proxy_token="o") as client:
            assert (await client.publish(GRAPH, bytes(16 * 2**20))).via is Via.PROXY
        metrics = proxy.call("GET", "/metrics", token="r").body.decode()
        assert 'gridwarden_proxy_spooled{queue="graph-event",state="waiting"} 2.0' in metrics

        assert await asyncio.to_thread(proxy.stop, signal.SIGTERM) == 0
        assert manager.recv(99) == b"STOPPING=1"


def test_beyond_loopback_it_needs_tokens_of_its_own():
    settings = {"http": {"tokens": {"a": {"token": "b"}}}, "proxy": {"listen": "0.0.0.0:8471"}}
    with pytest.raises(ValueError, match=r"add \[proxy.tokens.NAME\]"):
        Config.model_validate(settings)
