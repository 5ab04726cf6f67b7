"""Restarts and crashes of the daemon and of what it depends on."""

import asyncio
import signal

import psutil
import pytest

from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.errors import StartupError
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from tests.services.broker import BrokerClient
from tests.services.waiting import eventually
from tests.spine.test_consumers import FREE_SPACE, disk, statuses

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGQUIT], ids=["restart", "crash"])
async def test_an_outage_of_the_database_rejects_nothing(start_daemon, broker, tmp_path, how):
    async with EmbeddedPostgres(tmp_path / "postgres") as postgres:
        database = {"database": {"url": postgres.url()}}
        daemon = await start_daemon(FREE_SPACE | database, broker=broker)
        for number in range(200):
            await broker.publish("element-changed", disk(f"SE-{number}"), message_id=str(number))
            if number == 100:
                await postgres.stop(how)
        assert daemon.request("GET", "/healthz").status == 200
        assert daemon.request("GET", "/readyz").status == 503
        assert daemon.request("POST", "/api/v1/messages/element-changed", disk("X")).status == 503

        await postgres.start()
        await eventually(daemon.is_ready)
        await eventually(lambda: len({event["subject"] for event in broker.events}) == 200)
        assert (len(statuses(daemon)), daemon.items("rejected")) == (200, [])
        assert daemon.stop() == 0


async def test_events_wait_out_a_restart_of_the_broker(start_daemon, rabbit):
    async with BrokerClient(rabbit.url) as before:
        await before.purge()
        subscriber = await before.channel.declare_queue("subscriber", durable=True)
        await subscriber.bind("gridwarden.events", "element.#")
    daemon = await start_daemon(FREE_SPACE, broker=rabbit)

    await asyncio.to_thread(rabbit.stop)
    try:
        await eventually(lambda: not daemon.is_ready())
        assert daemon.send("element-changed", disk("DURING"))["accepted"] == 1
    finally:
        await asyncio.to_thread(rabbit.start)

    await eventually(daemon.is_ready)
    async with BrokerClient(rabbit.url) as after:
        subscriber = await after.channel.get_queue("subscriber")
        assert b"DURING" in (await eventually(lambda: subscriber.get(fail=False, no_ack=True))).body
        await subscriber.delete(if_empty=False)
        assert (await after.ask("element-changed", disk("AFTER")))["accepted"] == 1


async def test_a_daemon_waits_for_a_database_that_is_not_there_yet(start_daemon, tmp_path):
    async with EmbeddedPostgres(tmp_path / "postgres", durable=False) as postgres:
        await postgres.stop()
        url = postgres.url().replace("gridwarden@", "gridwarden:hunter2@")
        daemon = await start_daemon({"database": {"url": url}}, wait=False)
        await eventually(lambda: "waiting for the database" in daemon.log_path.read_text())
        await postgres.start()
        await eventually(daemon.is_ready)
    assert "hunter2" not in daemon.log_path.read_text()


async def test_a_reload_that_an_outage_refuses_shows_in_the_metrics(start_daemon, tmp_path):
    async with EmbeddedPostgres(tmp_path / "postgres", durable=False) as postgres:
        daemon = await start_daemon({"database": {"url": postgres.url()}})
        await postgres.stop()
        daemon.process.send_signal(signal.SIGHUP)
        await eventually(lambda: "reload refused" in daemon.log_path.read_text())
        assert b"gridwarden_last_reload_successful 0.0" in daemon.request("GET", "/metrics").body


async def test_a_standby_keeps_the_order_of_graph_events_behind_a_frozen_owner(
    start_daemon, broker
):
    def alarm(severity):
        vertex = {
            "id": "a",
            "category": "ALARM",
            "type": "zabbix",
            "name": "n",
            "severity": severity,
        }
        return {"op": "upsert", "vertex": vertex}

    small_window = {"broker": {"url": broker.url, "prefetch": 2}}
    owner, standby = [await start_daemon(small_window) for _ in range(2)]
    await broker.ask("graph-event", alarm("OK"))
    owner.process.send_signal(signal.SIGSTOP)
    for severity in ("WARNING", "AVERAGE", "HIGH"):
        await broker.publish("graph-event", alarm(severity), message_id=severity)
    await broker.ask("graph-event", alarm("DISASTER"), message_id="DISASTER")

    owner.process.send_signal(signal.SIGCONT)
    await eventually(
        lambda: owner.request("GET", "/readyz").json()["roles"]["scenarios"] == "standby"
    )
    assert [row["severity"] for row in standby.items("alarms")] == ["DISASTER"]
    log = standby.log_path.read_text()
    places = [log.index(f'"{name}"') for name in ("WARNING", "AVERAGE", "HIGH", "DISASTER")]
    assert places == sorted(places)


def postmaster(daemon):
    pid_file = daemon.folder / "state/postgres/data/postmaster.pid"
    return psutil.Process(int(pid_file.read_text().split()[0]))


async def test_the_embedded_database_survives_every_kind_of_crash(tmp_path):
    folder = tmp_path / ("a long folder name " * 5)
    with PrivateDaemon(folder, FREE_SPACE) as daemon:
        daemon.send("element-changed", disk("A"))
        assert postmaster(daemon).uids().real != 0
        assert postmaster(daemon).net_connections("inet") == []

        first = postmaster(daemon)
        first.kill()
        await eventually(lambda: not first.is_running() and daemon.is_ready())
        daemon.send("element-changed", disk("B"))

        daemon.stop(signal.SIGKILL)
        daemon.start()
        daemon.send("element-changed", disk("C"))

        server = postmaster(daemon)
        server.suspend()
        daemon.stop(signal.SIGKILL)
        server.kill()
        daemon.start()
        assert sorted(statuses(daemon)) == ["A", "B", "C"]

        server = postmaster(daemon)
        assert daemon.stop() == 0
        assert not server.is_running()


async def test_two_daemons_cannot_share_an_embedded_database(tmp_path):
    async with EmbeddedPostgres(tmp_path, durable=False):
        with pytest.raises(StartupError, match="another gridwarden"):
            await EmbeddedPostgres(tmp_path).__aenter__()
