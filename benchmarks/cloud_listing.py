"""A large cloud's listings, beside the same resources sent as a `graph-event` snapshot.

The servers are copies of one that was recorded from Nova, served from this process.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator
from typing import Any
from uuid import UUID

from benchmarks.figures import Figure, Report, verify
from benchmarks.rig import MIB, Rig, fresh_rig, peak_memory, process_of, until
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.handlers.scenarios.datasources.base import Listing
from gridwarden.handlers.scenarios.datasources.openstack.vertices import COLLECTIONS
from gridwarden.schema.queues import Queue
from tests.services.recorded_cloud import RecordedOpenStack

_SERVERS_A_HOST = 50


def _enlarge(cloud: RecordedOpenStack, count: int) -> None:
    server, service = cloud.server("db-1"), cloud.service("compute-1")
    cloud.records["servers"], cloud.records["services"] = servers, services = {}, {}
    for number in range(count):
        key, host = str(UUID(int=number)), f"compute-{number // _SERVERS_A_HOST}"
        servers[key] = server | {"id": key, "name": f"vm-{number}", "OS-EXT-SRV-ATTR:host": host}
        services[host] = service | {"id": host, "host": host}


def _as_snapshot(cloud: RecordedOpenStack) -> Iterator[dict[str, Any]]:
    listing, source = Listing(), {"datasource": "script"}
    for server in cloud.records["servers"].values():
        COLLECTIONS[0].add(listing, server)
    yield source | {"op": "snapshot-begin"}
    for vertex in listing.resources.values():
        yield source | {"op": "upsert", "vertex": vertex}
    for edge in listing.edges:
        ends = dict(zip(("source", "label", "target"), edge, strict=True))
        yield source | {"op": "upsert", "edge": ends}
    yield source | {"op": "snapshot-end"}


async def _cost(
    rig: Rig, daemon: PrivateDaemon, work: Callable[[], Awaitable[None]]
) -> tuple[float, int]:
    """The daemon's processor seconds, and the bytes of PostgreSQL's log."""
    position = "SELECT (pg_current_wal_insert_lsn() - '0/0')::bigint"
    seconds, written = (
        sum(process_of(daemon).cpu_times()[:2]),
        await rig.database.fetchval(position),
    )
    await work()
    seconds = sum(process_of(daemon).cpu_times()[:2]) - seconds
    return seconds, await rig.database.fetchval(position) - written


async def list_a_cloud(count: int) -> Report:
    async with RecordedOpenStack() as cloud:
        _enlarge(cloud, count)
        async with fresh_rig() as rig:
            daemon = await rig.start_daemon({})
            snapshots = [
                await _cost(rig, daemon, lambda: rig.fill(Queue.GRAPH_EVENT, _as_snapshot(cloud)))
                for _ in ("first", "unchanged")
            ]
        may_answer = asyncio.Event()
        cloud.before_answer = lambda _: may_answer.wait()
        async with fresh_rig() as rig:
            datasource = cloud.datasource(interval="5s", services=["nova"])
            daemon = await rig.start_daemon({"scenarios": {"datasources": {"cloud": datasource}}})

            async def last_success() -> str | None:
                return (await asyncio.to_thread(daemon.items, "sources"))[0]["lastSuccess"]

            async def one_listing() -> None:
                async def has_ended() -> bool:
                    return await last_success() != before

                before = await last_success()
                may_answer.set()
                await until(has_ended, 0.5)
                may_answer.clear()

            listings = [await _cost(rig, daemon, one_listing) for _ in ("first", "unchanged")]
            servers = "vertices WHERE properties ->> 'type' = 'nova.instance'"
            verify("servers", await rig.count(servers), count)
            figures = [Figure("peak memory", peak_memory(process_of(daemon)) / MIB, "MiB")]
    for which, ours, peer in zip(("first", "unchanged"), listings, snapshots, strict=True):
        figures += [
            Figure(f"{which} listing, processor time", ours[0], "s"),
            Figure(f"{which} listing, to that of a snapshot", ours[0] / peer[0], "times"),
            Figure(f"{which} listing, database log", ours[1] / MIB, "MiB"),
            Figure(f"{which} snapshot, database log", peer[1] / MIB, "MiB"),
        ]
    return Report(figures)
