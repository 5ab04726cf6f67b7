"""A real daemon between a real broker and a real database."""

import json
import struct
from contextlib import suppress

import pamqp.encode
import pytest
from aiormq import DeliveryError

from gridwarden.daemon.broker.topology import DELIVERY_LIMIT
from tests.services.waiting import eventually

FREE_SPACE = {"status": {"policies": {"Space": {"type": "FreeDiskSpace"}}}}


def disk(name, free=50.0):
    return {
        "element": "Resource",
        "elementType": "StorageElement",
        "name": name,
        "statusType": "WriteAccess",
        "measurements": {"FreeDiskSpace": {"Total": 900, "Free": free}},
    }


def statuses(daemon):
    return {row["name"]: row["status"] for row in daemon.items("elements", limit=10_000)}


@pytest.fixture
async def daemon(start_daemon, broker):
    return await start_daemon(FREE_SPACE, broker=broker)


async def test_a_message_changes_the_state_and_an_event_tells_of_it(daemon, broker, query):
    await broker.publish("element-changed", disk("RAL-DISK", 0.05), message_id="m-1")
    event = await broker.event("element.status-changed", name="RAL-DISK", status="Banned")

    assert (event["specversion"], event["data"]["previousStatus"]) == ("1.0", "Unknown")
    assert statuses(daemon) == {"RAL-DISK": "Banned"}
    assert "element-changed message m-1" in daemon.command("why", "RAL-DISK").stdout
    await eventually(lambda: _is_empty(query, "outbox"))
    lines = [json.loads(line) for line in daemon.log_path.read_text().splitlines()]
    assert "message applied" in [line["event"] for line in lines if line.get("message_id") == "m-1"]


async def _is_empty(query, table):
    return not await query(f"SELECT 1 FROM {table}")


async def test_each_queue_has_its_job_and_its_own_ids(daemon, broker):
    request = {"RequestName": "r", "Operations": [{"Type": "RemoveFile", "Files": [{"LFN": "/a"}]}]}
    switch = {"op": "upsert", "vertex": {"id": "sw-1", "category": "RESOURCE", "type": "switch"}}
    bodies = {"element-changed": disk("A"), "request-submitted": request, "graph-event": switch}
    for repeated in (False, True):
        for queue, body in bodies.items():
            answer = await broker.ask(queue, body, message_id="same")
            assert (answer["accepted"], answer["duplicate"]) == (1, repeated)
    assert [row["RequestName"] for row in daemon.items("requests")] == ["r"]
    assert daemon.send("request-submitted", request, "same")["duplicate"]


async def test_a_bad_item_is_set_aside_alone_and_the_sender_is_told(daemon, broker):
    bad = disk("B") | {"element": "Planet"}
    body = json.dumps([disk("A"), bad, disk("C")]).encode("utf-16")
    answer = await broker.ask("element-changed", body, correlation_id="c-7")

    assert broker.last_reply.correlation_id == "c-7"
    assert (answer["accepted"], answer["rejected"][0]["index"]) == (2, 1)
    assert statuses(daemon) == {"A": "Active", "C": "Active"}
    [item] = daemon.items("rejected")
    assert (item["queue"], json.loads(item["body"])) == ("element-changed", bad)
    assert item["reason"].startswith("element: ")
    await broker.event("message.rejected", id=item["id"], reason=item["reason"])


async def test_properties_that_break_the_decoder_do_not_stop_a_valid_body(
    daemon, broker, monkeypatch
):
    unreadable_table = b"\x01kT" + struct.pack(">Q", 2**62)
    with monkeypatch.context() as patch:
        encoders = pamqp.encode.METHODS
        patch.setitem(encoders, "timestamp", lambda _: struct.pack(">Q", 1_767_601_800_000_000))
        await broker.publish("element-changed", disk("A"), timestamp=1, message_id="m\0")
        patch.setitem(encoders, "table", lambda _: struct.pack(">I", 11) + unreadable_table)
        await broker.publish("element-changed", disk("B"), headers={"k": 1})
    await eventually(lambda: statuses(daemon) == {"A": "Active", "B": "Active"})


async def test_what_the_broker_gives_up_on_is_rejected_and_can_be_replayed(start_daemon, broker):
    await broker.publish("element-changed", disk("A"), message_id="doomed")
    queue = await broker.channel.get_queue("element-changed")
    for _ in range(DELIVERY_LIMIT + 1):
        await (await eventually(lambda: queue.get(fail=False))).reject(requeue=True)

    daemon = await start_daemon(FREE_SPACE, broker=broker)
    [item] = await eventually(lambda: daemon.items("rejected"))
    assert (item["queue"], item["messageId"]) == ("element-changed", "doomed")
    assert "delivery limit" in item["reason"]
    assert daemon.command("rejected", "replay", "--all").stdout == f"{item['id']}: applied\n"
    assert (statuses(daemon), daemon.items("rejected")) == ({"A": "Active"}, [])


async def test_sigterm_in_a_burst_loses_and_repeats_nothing(daemon, broker):
    for number in range(600):
        await broker.publish("element-changed", disk(f"SE-{number}"), message_id=str(number))
        if number == 300:
            daemon.process.terminate()
    assert daemon.stop() == 0
    daemon.start()
    await eventually(lambda: len(broker.events) >= 600)
    assert len(statuses(daemon)) == len({event["subject"] for event in broker.events}) == 600
    assert len(broker.events) == 600


async def test_a_deleted_queue_is_declared_again(daemon, broker):
    await broker.channel.queue_delete("element-changed")

    async def arrives():
        with suppress(DeliveryError):  # The broker refuses messages while it makes the queue.
            await broker.publish("element-changed", disk("A"))
        return statuses(daemon)

    assert await eventually(arrives) == {"A": "Active"}
