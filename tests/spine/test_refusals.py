"""What the broker refuses, and the least permissions with which it refuses nothing."""

import asyncio
import shlex
from pathlib import Path

import aio_pika
import pytest

from gridwarden.daemon.broker import outbox, permissions
from gridwarden.daemon.runtime.lifecycle import Lifecycle
from tests.operating.doctor import diagnose
from tests.services.broker import BrokerClient
from tests.services.waiting import eventually


@pytest.fixture(scope="module")
def narrow(rabbit):
    """URLs of an empty virtual host, for an administrator and for two users with few rights."""
    rabbit.control("add_vhost", "narrow")
    rabbit.control("set_permissions", "-p", "narrow", "guest", ".*", ".*", ".*")
    configure, write, read = permissions.patterns()
    for user, rights in {
        "least": (configure, write, read),
        "less": (
            configure.replace("graph-event", "x"),
            r"^gridwarden\.",
            read.replace("request", "x"),
        ),
    }.items():
        rabbit.control("add_user", user, "pw")
        rabbit.control("set_permissions", "-p", "narrow", user, *rights)
    rabbit.control(
        "set_topic_permissions", "-p", "narrow", "less", "gridwarden.events", "^(?!secret)", ""
    )
    return {
        user: f"amqp://{user}:{'guest' if user == 'guest' else 'pw'}@127.0.0.1:{rabbit.port}/narrow"
        for user in ("guest", "least", "less")
    }


async def send_all(job, url):
    ended = asyncio.Event()
    ended.set()
    async with await aio_pika.connect(url) as connection:
        channel = await (await connection.channel()).get_underlay_channel()
        await outbox.Outbox(job.spine, Lifecycle(), ended).send(channel)


async def test_the_least_permissions_will_do(narrow, start_daemon):
    assert "failed" not in await diagnose("broker", {"broker": {"url": narrow["least"]}})
    await start_daemon({"broker": {"url": narrow["least"]}})
    async with BrokerClient(narrow["guest"]) as broker:
        assert "failed" not in await diagnose("broker", {"broker": {"url": narrow["least"]}})
        assert (await broker.ask("graph-event", {"no": "event"}))["accepted"] == 0
        await broker.event("message.rejected")
        assert len(broker.events) == 1


def test_the_manual_lists_them():
    manual = (Path(__file__).parents[2] / "docs/guides/clusters.md").read_text()
    assert all(shlex.quote(pattern) in manual for pattern in permissions.patterns())


async def test_doctor_names_each_missing_permission(narrow):
    found = await diagnose("broker", {"broker": {"url": narrow["less"]}})
    assert "may not configure graph-event, write amq.default, read request-submitted;" in found


async def test_forbidden_letters_hold_up_no_others(narrow, job, query):
    async with BrokerClient(narrow["guest"]) as broker:
        async with job.spine.transaction() as transaction:
            for number in range(5):
                transaction.reply("somewhere", None, b"{}")
                transaction.publish("secret.told", "subject", {}, None)
                transaction.publish("test.happened", str(number), {}, None)
        await send_all(job, narrow["less"])
        await eventually(lambda: broker.events and broker.events[-1]["subject"] == "4")
        assert list(dict.fromkeys(event["subject"] for event in broker.events)) == list("01234")
        assert await query("SELECT routing_key FROM outbox") == [{"routing_key": "secret.told"}] * 5


async def test_a_full_subscriber_holds_up_no_other_and_loses_nothing(broker, job, query):
    bounded = {"x-max-length": 0, "x-overflow": "reject-publish"}
    full = await broker.channel.declare_queue(exclusive=True, arguments=bounded)
    await full.bind("gridwarden.events", "test.unwanted")
    async with job.spine.transaction() as transaction:
        for kind in ["test.unwanted"] * 600 + ["test.last"]:
            transaction.publish(kind, "subject", {}, None)
    await send_all(job, broker.url)
    await broker.event("test.last")
    assert await query("SELECT count(*) FROM outbox") == [{"count": 600}]

    await full.delete()
    await send_all(job, broker.url)
    assert await query("SELECT FROM outbox") == []
