"""The ways of a message, against the real broker."""

import asyncio
import json
import os
import socket
from datetime import datetime
from unittest import mock

import aio_pika
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from gridwarden.client import AsyncClient, Client, UnreachableError, Via
from gridwarden.client.messages import Message
from gridwarden.daemon.broker.topology import declare
from gridwarden.schema import Request, limits
from gridwarden.schema.faults import InputError
from gridwarden.schema.queues import EVENTS_EXCHANGE, Queue
from tests.services.waiting import eventually

pytestmark = pytest.mark.slow

GRAPH, REQUESTS = "graph-event", "request-submitted"


def names(messages):
    return [message_id for message_id, _ in messages]


async def publish(client, *ids, queue=GRAPH):
    return [await client.publish(queue, {}, message_id=name) for name in ids]


async def test_every_queue_takes_data_models_and_bytes(broker, queued):
    request = Request.model_validate({"RequestName": "r", "Operations": [{"Type": "RemoveFile"}]})
    moment = datetime.fromisoformat("2026-01-05T01:00:00+01:00")
    bodies = ({"time": moment}, [request], "{}".encode("utf-16"))
    async with AsyncClient(broker=broker.url) as client:
        receipts = [await client.publish(*sent) for sent in zip(Queue, bodies, strict=True)]
    [element], [requests], [event] = [await queued(queue.value) for queue in Queue]
    assert {(r.via, r.waiting) for r in receipts} == {(Via.BROKER, False)}
    assert element == (receipts[0].message_id, b'{"time":"2026-01-05T00:00:00Z"}')
    assert Request.model_validate(json.loads(requests[1])[0]).to_wire() == request.to_wire()
    assert event[1] == bodies[2]


@pytest.mark.parametrize(
    ("queue", "body", "message_id", "cause"),
    [
        ("graph-events", {}, None, "did you mean 'graph-event'"),
        (GRAPH, {"Free": float("nan")}, None, "cannot be written as JSON"),
        (GRAPH, {"a": object()}, None, "object has no JSON form"),
        (GRAPH, [{}] * 10_001, None, "10,000 items"),
        pytest.param(GRAPH, bytes(limits.MESSAGE_BYTES + 1), None, "16 MiB", id="large"),
        (GRAPH, {}, "é" * 128, "255 bytes"),
        (GRAPH, {}, "a\r\nb", "printable"),
        (GRAPH, {}, "a ", "no space"),
    ],
)
async def test_what_could_never_arrive_is_not_spooled(nobody, queue, body, message_id, cause):
    async with AsyncClient(url=nobody()) as client:
        with pytest.raises(InputError, match=cause):
            await client.publish(queue, body, message_id=message_id)
        assert client.spool.count() == 0


async def test_a_queue_that_is_not_declared_yet_is_no_success(broker, queued):
    await broker.channel.queue_delete(REQUESTS)
    async with AsyncClient(broker=broker.url) as client:
        twins = [client.publish(REQUESTS, {}, message_id="a") for _ in range(2)]
        receipts = await asyncio.gather(*twins)
        assert [receipt.via for receipt in receipts] == [Via.SPOOL] * 2
        assert "no queue request-submitted yet" in receipts[0].detours[0]
        await declare(broker.channel)
        await client.forward()
        await eventually(lambda: client.spool.count() == 0)
    assert names(await queued(REQUESTS)) == ["a", "a"]


async def test_a_new_message_never_overtakes_the_spool(broker, gate_to, queued):
    gate = await gate_to(broker.url)
    async with AsyncClient(broker=gate.url) as client:
        await publish(client, "1")
        gate.shut()
        assert {r.via for r in await publish(client, "2", "3")} == {Via.SPOOL}
    gate.state = "open"
    async with AsyncClient(broker=gate.url) as successor:
        with successor.spool.lanes[GRAPH].forwarding():  # As another process would.
            assert (await publish(successor, "4"))[0].via is Via.SPOOL
        await publish(successor, "5")
        await eventually(lambda: successor.spool.count() == 0)
    assert names(await queued(GRAPH)) == ["1", "2", "3", "4", "5"]


async def test_concurrent_graph_events_keep_the_order_of_the_calls(broker, gate_to, queued):
    gate, ids = await gate_to(broker.url, "shut"), [str(n) for n in range(30)]
    async with AsyncClient(broker=gate.url) as client:
        await asyncio.gather(*(publish(client, name) for name in ids))
        gate.state = "open"
        await eventually(lambda: client.spool.count() == 0)  # Nobody asked it to forward.
    assert names(await queued(GRAPH)) == ids


async def test_a_lost_confirm_repeats_the_same_id(broker, gate_to, queued):
    gate = await gate_to(broker.url)
    async with AsyncClient(broker=gate.url, timeout=3) as client:
        await publish(client, "first")
        gate.state = "deaf"
        receipt = await client.publish(GRAPH, {})
        assert receipt.via is Via.SPOOL and "timed out" in receipt.detours[0]
        gate.state = "open"
        await client.forward()
        await eventually(lambda: client.spool.count() == 0)
    assert names(await queued(GRAPH)) == ["first", receipt.message_id, receipt.message_id]


async def test_damaged_files_are_kept_and_block_nothing(broker, gate_to, queued):
    gate = await gate_to(broker.url, "shut")
    async with AsyncClient(broker=gate.url) as client:
        await publish(client, *map(str, range(13)))
    lane = client.spool.lanes[GRAPH]
    damaged = [path.read_bytes()[:-1] for path in lane.waiting()[:12]]
    for path, content in zip(lane.waiting(), damaged, strict=False):
        path.write_bytes(content)
    gate.state = "open"
    async with AsyncClient(broker=gate.url) as client:
        report = await client.forward()
    assert (report.forwarded, report.refused, report.obstacles) == (1, 12, [])
    assert names(await queued(GRAPH)) == ["12"]
    assert [path.read_bytes() for path in lane.refused()] == damaged


async def test_a_file_that_cannot_be_set_aside_blocks_nothing(broker, queued):
    async with AsyncClient(broker=broker.url) as client:
        await broker.publish(GRAPH, b"", message_id="first")
        lane = client.spool.lanes[GRAPH]
        for name in "ab":
            lane.append(Message.of(GRAPH, {}, name))
        damaged = lane.waiting()[0]
        damaged.write_bytes(b"rubbish")
        (lane.folder / "refused").touch()  # As on a full disk, the folder cannot be made.
        report = await client.forward()
        assert (report.forwarded, len(report.obstacles), lane.waiting()) == (1, 1, [damaged])
        (lane.folder / "refused").unlink()
        report = await client.forward()
    assert (report.refused, report.obstacles) == (1, [])
    assert names(await queued(GRAPH)) == ["first", "b"]


@pytest.mark.parametrize(
    ("status", "refused"), [(200, 0), (302, 0), (401, 0), (404, 0), (503, 0), (413, 1)]
)
async def test_only_a_fault_of_the_message_takes_it_out_of_the_line(status, refused):
    statuses = [503]

    async def answer(_):
        return web.json_response({"detail": "no"}, status=statuses[-1])

    app = web.Application()
    app.router.add_post("/{path:.*}", answer)
    async with TestServer(app) as server, AsyncClient(url=str(server.make_url(""))) as client:
        await publish(client, "a")
        statuses.append(status)
        report = await client.forward()
        assert (report.forwarded, report.refused, client.spool.count()) == (0, refused, 1)


async def test_with_nowhere_to_go_the_error_names_every_way_and_no_password(nobody, tmp_path):
    (tmp_path / "file").touch()
    broker, proxy = nobody(), nobody()
    options = {"broker": f"amqp://me:hunter2@{broker}/", "proxies": [proxy]}
    async with AsyncClient(**options, spool=tmp_path / "file" / "spool") as client:
        with pytest.raises(UnreachableError, match=f"{broker}.*{proxy}.*the spool") as raised:
            await publish(client, "a")
    assert "hunter2" not in str(raised.value)


async def test_a_wrong_password_is_named_and_not_shown(broker):
    url = broker.url.replace(":guest@", ":hunter2@")
    async with AsyncClient(broker=url, spool=False) as client:
        with pytest.raises(UnreachableError, match="ACCESS_REFUSED") as raised:
            await publish(client, "a")
    assert "hunter2" not in str(raised.value)


async def test_a_broker_that_hangs_up_in_the_handshake_is_an_outage():
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"amqp://127.0.0.1:{server.getsockname()[1]}/"

        async def connect_late(*arguments, **options):
            """The goodbye has then arrived before the library first reads."""
            streams = await open_connection(*arguments, **options)
            with server.accept()[0] as peer:
                peer.shutdown(socket.SHUT_WR)
                await eventually(streams[0].at_eof)
            return streams

        open_connection = asyncio.open_connection
        with mock.patch("asyncio.open_connection", connect_late):
            async with AsyncClient(broker=url) as client:
                [receipt] = await publish(client, "a")
    assert receipt.via is Via.SPOOL and "the connection was lost" in receipt.detours[0]


async def test_installations_do_not_share_the_usual_spool(nobody):
    async with AsyncClient(url=nobody()) as one, AsyncClient(url=nobody()) as other:
        await publish(one, "a")
        assert (one.spool.count(), other.spool.count()) == (1, 0)


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
async def test_the_blocking_client_works_within_a_loop_and_across_a_fork(broker, queued):
    with Client(broker=broker.url, spool=False) as client:
        client.publish(GRAPH, {}, message_id="before")
        if (child := os.fork()) == 0:
            try:
                client.publish(GRAPH, {}, message_id="child")
                client.close()
            finally:
                os._exit(0)
        await asyncio.to_thread(os.waitpid, child, 0)
        client.publish(GRAPH, {}, message_id="after")
    assert names(await queued(GRAPH)) == ["before", "child", "after"]


async def test_a_named_subscription_misses_nothing_in_an_outage(broker, gate_to):
    gate, exchange = await gate_to(broker.url), await broker.channel.get_exchange(EVENTS_EXCHANGE)

    async def emit(kind, subject):
        event = {"specversion": "1.0", "id": subject, "source": "/", "type": kind, "data": {}}
        event |= {"subject": subject, "time": 0, "datacontenttype": "application/json"}
        await exchange.publish(aio_pika.Message(json.dumps(event).encode()), kind)

    async with AsyncClient(broker=gate.url) as client:
        async with client.events("alarm.*", queue="watcher") as events:
            await emit("request.finished", "unwanted")
            await emit("alarm.raised", "1")
            assert (await events.get(60)).subject == "1"
            with pytest.raises(TimeoutError):
                await events.get(0.2)
            gate.shut()
            await emit("alarm.cleared", "2")
            gate.state = "open"
            assert (await events.get(60)).subject in ("1", "2")
        await emit("alarm.raised", "3")
        async with client.events("alarm.*", queue="watcher") as events:
            while (subject := (await events.get(60)).subject) != "3":
                assert subject == "2"
    await broker.channel.queue_delete("watcher")
