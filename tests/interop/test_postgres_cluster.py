"""A real daemon while a replica is promoted, and behind a real PgBouncer."""

import asyncio
import itertools
import signal
import time
from contextlib import AsyncExitStack, suppress

import pytest

from gridwarden.client.calls import Endpoint
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.handlers.spine.db.database import Database
from tests.faults.relay import Relay
from tests.operating.doctor import diagnose
from tests.services.postgres import Server, pgbouncer
from tests.services.waiting import eventually

SESSIONS = "SELECT count(*) FROM pg_stat_activity WHERE application_name = 'gridwarden'"
_names = itertools.count()


@pytest.fixture
async def stack():
    async with AsyncExitStack() as stack:
        yield stack


@pytest.fixture
async def one(stack, tmp_path):
    return await stack.enter_async_context(Server(tmp_path / "one", durable=False))


@pytest.fixture
async def two(stack, tmp_path, one):
    await one.set("full_page_writes", "on")
    standby = await stack.enter_async_context(Server(tmp_path / "two", durable=False))
    await standby.follow(one)
    return standby


async def start(stack, folder, url):
    daemon = PrivateDaemon(folder / "daemon", {"database": {"url": url}})
    stack.callback(daemon.stop, signal.SIGKILL)
    await asyncio.to_thread(daemon.start)
    assert await takes_writes(daemon)
    return daemon


async def takes_writes(daemon):
    """On several pooled sessions at once, and as the owner of the graph."""

    def write(queue, body):
        with suppress(OSError):
            reply = Endpoint(daemon.url, timeout=2).call("POST", f"/api/v1/messages/{queue}", body)
            return reply.status == 200 and not reply.json().get("forwarded")

    vertex = {"id": f"host-{next(_names)}", "category": "RESOURCE", "type": "host"}
    writes = [("element-changed", {"element": "Site", "name": f"s{next(_names)}"}) for _ in "1234"]
    writes.append(("graph-event", {"op": "upsert", "vertex": vertex}))
    return all(await asyncio.gather(*(asyncio.to_thread(write, *each) for each in writes)))


async def follows(daemon):
    began = time.monotonic()
    await eventually(lambda: takes_writes(daemon), seconds=10)
    print(f"followed the primary in {time.monotonic() - began:.1f} s")
    assert await takes_writes(daemon)


async def test_two_hosts_through_a_failover_and_a_rejoin(stack, tmp_path, one, two):
    relays = [await stack.enter_async_context(Relay(server.dial)) for server in (one, two)]
    hosts = ",".join(f"127.0.0.1:{relay.port}" for relay in relays)
    daemon = await start(stack, tmp_path, f"postgresql://gridwarden@{hosts}/postgres")
    await one.stop()
    await two.promote()
    await follows(daemon)

    await one.follow(two)
    await two.stop()
    await two.start()
    await follows(daemon)


async def test_two_hosts_of_which_the_primary_falls_silent(stack, tmp_path, one, two):
    relays = [await stack.enter_async_context(Relay(server.dial)) for server in (one, two)]
    hosts = ",".join(f"127.0.0.1:{relay.port}" for relay in relays)
    daemon = await start(stack, tmp_path, f"postgresql://gridwarden@{hosts}/postgres")
    relays[0].outward.clear()
    relays[0].inward.clear()
    await one.stop()
    await two.promote()
    await follows(daemon)


async def test_one_address_that_leads_to_the_demoted_server_for_a_while(stack, tmp_path, one, two):
    target = one
    address = await stack.enter_async_context(Relay(lambda: target.dial()))
    daemon = await start(
        stack, tmp_path, f"postgresql://gridwarden@127.0.0.1:{address.port}/postgres"
    )
    await one.stop()
    await two.promote()
    await one.follow(two)
    for _ in range(3):
        assert not await takes_writes(daemon)
        await asyncio.sleep(1)
    target = two
    await follows(daemon)
    assert await one.value(SESSIONS) == 0


async def test_a_primary_that_is_made_read_only_under_its_sessions(stack, tmp_path, one, two):
    target = one
    address = await stack.enter_async_context(Relay(lambda: target.dial()))
    daemon = await start(
        stack, tmp_path, f"postgresql://gridwarden@127.0.0.1:{address.port}/postgres"
    )
    await one.set("default_transaction_read_only", "on")
    await two.promote()
    target = two

    async def has_left():  # Before any write has told it.
        return await one.value(SESSIONS) == 0

    await eventually(has_left, seconds=10)
    await follows(daemon)


async def test_behind_pgbouncer_with_its_own_timeouts_too(stack, tmp_path, one):
    relay = await stack.enter_async_context(Relay(one.dial))
    timeouts = ("client_idle_timeout = 5", "server_idle_timeout = 2", "server_lifetime = 3")
    url = stack.enter_context(pgbouncer(relay.port, "default_pool_size = 25", *timeouts))
    url += "?options=-c%20work_mem%3D7MB&connect_timeout=5"
    daemon = await start(stack, tmp_path, url)
    async with Database(url) as database, database.connection() as connection:
        assert await connection.fetchval("SHOW idle_in_transaction_session_timeout") == "30s"
        assert await connection.fetchval("SHOW work_mem") == "7MB"
    assert "failed" not in await diagnose("database", {"database": {"url": url}})
    await asyncio.sleep(8)
    assert await takes_writes(daemon)
    assert await one.value("SELECT max(epoch) FROM owners") == 1


async def test_doctor_finds_transaction_pooling(stack, one):
    relay = await stack.enter_async_context(Relay(one.dial))
    url = stack.enter_context(pgbouncer(relay.port, "pool_mode = transaction"))
    assert "set pool_mode = session" in await diagnose("database", {"database": {"url": url}})


async def test_doctor_finds_a_standby(two):
    assert "takes no writes" in await diagnose("database", {"database": {"url": two.url()}})
