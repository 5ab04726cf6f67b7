"""A standby and an owner that dies, freezes or is cut off."""

import asyncio
import signal

import pytest
from yarl import URL

from tests.faults.cluster import HERE, database_relay
from tests.faults.load import alarm, edge, vertex
from tests.services.waiting import eventually

RULES = {"scenarios": {"templates": [str(HERE / "rules.yaml")]}}
TOPOLOGY = [vertex("host", "host"), vertex("vm", "instance"), edge("host", "contains", "vm")]


def role(daemon):
    return daemon.request("GET", "/readyz").json()["roles"]["scenarios"]


def deduced(daemon):
    return [(row["name"], row["target"]) for row in daemon.items("alarms", deduced="true")]


async def test_a_standby_goes_on_with_the_graph_of_a_dead_owner(start_daemon, broker):
    owner, standby = [await start_daemon(RULES, broker=broker) for _ in range(2)]
    await broker.ask("graph-event", TOPOLOGY)
    assert (role(owner), role(standby)) == ("owner", "standby")

    owner.stop(signal.SIGKILL)
    await broker.ask("graph-event", alarm("host down", "host"))
    assert (role(standby), deduced(standby)) == ("owner", [("unreachable", "vm")])


@pytest.fixture
async def relay(database_url):
    async with await database_relay(database_url) as relay:
        yield relay


@pytest.fixture
def relayed_rules(relay, database_url):
    url = URL(database_url.replace("@/", "@localhost/"))
    url = url.with_host("127.0.0.1").with_port(relay.port).with_query(None)
    return RULES | {"database": {"url": str(url)}}


async def test_an_owner_that_freezes_within_a_statement_loses_its_locks(
    start_daemon, relay, relayed_rules
):
    """PostgreSQL's own timeouts end only sessions that are idle between statements."""
    owner, standby = await start_daemon(relayed_rules), await start_daemon(RULES)
    await asyncio.to_thread(owner.send, "graph-event", TOPOLOGY)

    standby.send("graph-event", alarm("host down", "host"))
    # Its first use, so the driver prepares it and waits for the answer.
    await relay.hold_at(b"DELETE FROM relayed_messages", relay.inward)
    owner.process.send_signal(signal.SIGSTOP)
    await eventually(lambda: deduced(standby) == [("unreachable", "vm")], 90)


async def test_an_owner_whose_database_falls_silent_hands_the_queue_back(
    start_daemon, broker, relay, relayed_rules
):
    await start_daemon(relayed_rules, broker=broker)
    standby = await start_daemon(RULES, broker=broker)
    await broker.ask("graph-event", TOPOLOGY)

    relay.outward.clear()
    await broker.publish("graph-event", alarm("host down", "host"))
    await eventually(lambda: deduced(standby) == [("unreachable", "vm")], 90)
