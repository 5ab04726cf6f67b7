"""The loads, each with its peer and its target."""

import asyncio
import itertools
import time
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from benchmarks import alarms, bans, decisions, registrations
from benchmarks.alarms import Alarms
from benchmarks.bans import Bans, at_rate
from benchmarks.burst import Burst
from benchmarks.cloud_listing import list_a_cloud
from benchmarks.decisions import DampedDecisions, Decisions
from benchmarks.dirac_services import compare_services
from benchmarks.figures import Figure, Report, percentile, verify
from benchmarks.growth import measure_growth
from benchmarks.large_file import copy_large_file
from benchmarks.peers import Peers, only_acknowledging
from benchmarks.registrations import Registrations
from benchmarks.revisions import environment_for
from benchmarks.rig import MIB, Rig, fresh_rig, peak_memory, process_of
from benchmarks.rounds import Peer, median_and_range
from benchmarks.settings import merged, shipped
from benchmarks.small_files import compare_with_rclone
from benchmarks.steady import run_steadily
from benchmarks.throughput import Round, Throughput
from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from gridwarden.schema.statuses import Access

_SIZE = 100_000
_ARRAY = 500
_ALARMS_A_SECOND = 200


@dataclass(frozen=True)
class Options:
    peers: Peers
    scale: float
    rounds: int
    revision: str | None = None
    """A git revision, which then takes the place of each load's usual peer."""

    def scaled(self, amount: int) -> int:
        return max(1, round(amount * self.scale))

    async def measure(self, load: Throughput, peer: Callable[[Rig], Peer]) -> Report:
        if self.revision:
            return await load.beside_revision(self.revision, self.rounds)
        return await load.beside_peer(peer, self.rounds)


def _deciding(elements: int, reports: int, per_message: int) -> Throughput:
    async def prepare(rig: Rig) -> Round:
        await (load := Decisions(rig, elements)).prepare()
        return partial(load.burst, reports, per_message)

    return Throughput("decisions", decisions.SETTINGS, prepare)


async def single(options: Options) -> Report:
    """Stored decisions, one element a message"""
    count = options.scaled(_SIZE)

    def peer(rig: Rig) -> Peer:
        bodies = list(Decisions(rig, count).reports(count // 4))
        consume = partial(only_acknowledging, rig, bodies)
        return Peer("an aio-pika consumer that only acks, in batches", consume)

    return await options.measure(_deciding(count, count // 4, 1), peer)


async def arrays(options: Options) -> Report:
    """Stored decisions, in arrays of 500"""
    count = options.scaled(_SIZE)
    peer = Peer("DIRAC's enforcement point", partial(options.peers.dirac, "pep"), 200)
    return await options.measure(_deciding(count, count, _ARRAY), lambda _: peer)


async def requests(options: Options) -> Report:
    """RegisterFile requests of ten files, from the queue to Done"""

    async def prepare(rig: Rig) -> Round:
        return partial(Registrations(rig).burst, options.scaled(6000))

    peer = Peer("DIRAC's request database", partial(options.peers.dirac, "requests"), 15)
    load = Throughput("requests", registrations.SETTINGS, prepare)
    return await options.measure(load, lambda _: peer)


async def graph(options: Options) -> Report:
    """Host alarms raised and cleared, each reaching 20 instances"""
    vertices = options.scaled(_SIZE)

    async def prepare(rig: Rig) -> Round:
        await (cloud := Alarms(rig, vertices)).prepare()
        return partial(cloud.burst, options.scaled(2000))

    peer = Peer("Vitrage in memory", partial(options.peers.vitrage, vertices), 40)
    load = Throughput("graph events", alarms.SETTINGS, prepare)
    return await options.measure(load, lambda _: peer)


async def latency(options: Options) -> Report:
    """From a published alarm to the status events of its ban, at 200 alarms a second"""
    settings, count = merged(bans.SETTINGS, decisions.SETTINGS), options.scaled(5000)
    rounds, theirs = [], []
    for _ in range(options.rounds):
        rounds.append(await _milliseconds_to_ban(settings, count, count))
        if options.revision:
            environment = environment_for(options.revision)
            theirs += await _milliseconds_to_ban(settings, count, count, environment)
    pooled = list(itertools.chain.from_iterable(rounds))
    tails = [percentile(milliseconds, 0.99) for milliseconds in rounds]
    figures = [
        Figure("median", percentile(pooled, 0.5), "ms"),
        *median_and_range(Figure("p99", None, "ms", at_most=100), tails),
        Figure("longest", max(pooled), "ms"),
    ]
    if theirs:
        figures += _median_and_tail(str(options.revision), theirs)
    return Report(figures)


def _median_and_tail(what: str, milliseconds: list[float]) -> list[Figure]:
    shares = {"median": 0.5, "p99": 0.99}
    return [Figure(f"{what}, {k}", percentile(milliseconds, v), "ms") for k, v in shares.items()]


async def _milliseconds_to_ban(
    settings: Mapping[str, Any],
    count: int,
    registered: int,
    environment: Mapping[str, str] | None = None,
) -> list[float]:
    async with fresh_rig(environment) as rig:
        await rig.lay_out_log_files()
        await rig.start_daemon(settings)
        await (storages := Bans(rig, registered)).prepare()
        await at_rate(_ALARMS_A_SECOND, count / _ALARMS_A_SECOND, storages.fail)
        await storages.wait_for_all()
        banned = await rig.count("elements WHERE status = 'Banned'")
        verify("banned rows", banned, len(Access) * count)
    return [seconds * 1000 for seconds in storages.latencies]


async def as_shipped(options: Options) -> Report:
    """One round of each load above, with the policies, cap and damping that `init` writes"""
    count, status = options.scaled(_SIZE), {"status": shipped()["status"]}
    async with fresh_rig() as rig:
        await rig.start_daemon(merged(status, registrations.SETTINGS, alarms.SETTINGS))
        await (cloud := Alarms(rig, count)).prepare()
        await (elements := DampedDecisions(rig, count)).prepare()
        bursts = {
            "requests": await Registrations(rig).burst(options.scaled(6000)),
            "graph": await cloud.burst(options.scaled(2000)),
            "single": await elements.burst(count // 4, 1),
            "arrays": await elements.burst(count, _ARRAY),
        }
    figures = [Figure(name, burst.rate, "/s") for name, burst in bursts.items()]
    # The cap lets only half of the storages be banned.
    settings, alarmed = bans.SETTINGS | status, options.scaled(2500)
    milliseconds = await _milliseconds_to_ban(settings, alarmed, 2 * alarmed)
    return Report(figures + _median_and_tail("latency", milliseconds))


async def growth(options: Options) -> Report:
    """The CPU of each feature at ten times its usual size, before PostgreSQL has statistics"""
    return await measure_growth(options.scaled(500))


async def tenfold(options: Options) -> Report:
    """A million elements, waiting requests and vertices in one daemon, beside 100,000 of each"""
    small, _ = await _at_size(options, options.scaled(_SIZE))
    large, figures = await _at_size(options, options.scaled(10 * _SIZE))
    for what, ours in large.items():
        figures += [
            Figure(f"{what}, small", small[what].rate, "/s"),
            Figure(f"{what}, large", ours.rate, "/s"),
            Figure(f"{what}, growth of CPU", ours.cpu_per_item / small[what].cpu_per_item, "times"),
            Figure(f"{what}, growth of time", small[what].rate / ours.rate, "times", at_most=1.5),
        ]
    return Report(figures)


async def _at_size(options: Options, size: int) -> tuple[dict[str, Burst], list[Figure]]:
    async with fresh_rig() as rig:
        settings = merged(decisions.SETTINGS, registrations.SETTINGS, alarms.SETTINGS)
        daemon = await rig.start_daemon(settings)
        await (backlog := Registrations(rig, waiting=size)).prepare()
        await (cloud := Alarms(rig, size)).prepare()
        await (elements := Decisions(rig, size)).prepare()
        # Or the writes of the preparation would still be going to disk during the bursts.
        await rig.database.execute("CHECKPOINT")
        peak = peak_memory(process_of(daemon))
        began = time.monotonic()
        daemon.stop()
        await asyncio.to_thread(daemon.start)
        restart = time.monotonic() - began
        bursts = {
            "decisions": await elements.burst(options.scaled(_SIZE), _ARRAY),
            "requests": await backlog.burst(options.scaled(5000)),
            "graph events": await cloud.burst(options.scaled(1000)),
        }
        peak = max(peak, peak_memory(process_of(daemon)))
    return bursts, [
        Figure("peak memory of the daemon", peak / MIB, "MiB", at_most=2048),
        Figure("restart, until the graph is loaded", restart, "s", at_most=60),
    ]


async def spread(options: Options) -> Report:
    """How decisions and requests spread over two daemons"""
    count, settings = options.scaled(30_000), merged(decisions.SETTINGS, registrations.SETTINGS)
    figures = []
    async with fresh_rig() as rig:
        await rig.start_daemon(settings)
        await (elements := Decisions(rig, count)).prepare()
        backlog = Registrations(rig)
        loads = {
            "decisions": partial(elements.burst, count, 1),
            "requests": partial(backlog.burst, options.scaled(5000)),
        }
        alone = {what: await load() for what, load in loads.items()}
        await rig.start_daemon(settings)
        for what, load in loads.items():
            before = list(map(_work_of, rig.daemons))
            together = await load()
            after = list(map(_work_of, rig.daemons))
            figures += [
                Figure(f"{what}, one daemon", alone[what].rate, "/s"),
                Figure(f"{what}, two daemons", together.rate, "/s"),
            ]
            for measure in before[0]:
                parts = [b[measure] - a[measure] for a, b in zip(before, after, strict=True)]
                share = 100 * max(parts) / sum(parts)
                figures.append(Figure(f"{what}, the larger share of {measure}", share, "%"))
    return Report(figures)


def _work_of(daemon: PrivateDaemon) -> dict[str, float]:
    lines = daemon.request("GET", "/metrics").body.decode().splitlines()
    items = (float(line.split()[-1]) for line in lines if line.startswith("gridwarden_items_total"))
    return {"messages": sum(items), "CPU": sum(process_of(daemon).cpu_times()[:2])}


async def small_files(options: Options) -> Report:
    """Replication and removal of 4 KiB files between two folders, beside rclone"""
    return await compare_with_rclone(options.scaled(1000), options.rounds)


async def large_file(options: Options) -> Report:
    """A file of 2 GiB crosses from WebDAV to XRootD through the daemon"""
    return await copy_large_file(options.scaled(2048))


async def dirac(options: Options) -> Report:
    """The status table and putRequest over DIRAC's protocol, beside DIRAC's own services"""
    return await compare_services(options.scaled(500), options.rounds)


async def cloud(options: Options) -> Report:
    """A listing of 50,000 servers from Nova, beside the same as a graph-event snapshot"""
    return await list_a_cloud(options.scaled(50_000))


async def steady(options: Options) -> Report:
    """Thirty minutes of a light load, with a retention of two minutes"""
    return await run_steadily(options.scaled(1800))


Load = Callable[[Options], Coroutine[None, None, Report]]
USUAL: list[Load] = [single, arrays, requests, graph, latency, as_shipped, small_files]
COMPARABLE: list[Load] = [single, arrays, requests, graph, latency]
"""The loads that can take a revision as their peer."""
LOADS = {
    load.__name__: load
    for load in (*USUAL, growth, tenfold, spread, large_file, cloud, dirac, steady)
}
