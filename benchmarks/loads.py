"""The loads, each with its peer and its target."""

import asyncio
import itertools
import time
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from functools import partial

from benchmarks import alarms, bans, decisions, registrations
from benchmarks.alarms import Alarms
from benchmarks.bans import Bans, at_rate
from benchmarks.burst import Burst
from benchmarks.decisions import Decisions
from benchmarks.dirac_services import compare_services
from benchmarks.figures import Figure, Report, percentile, verify
from benchmarks.large_file import copy_large_file
from benchmarks.peers import Peers, only_acknowledging
from benchmarks.registrations import Registrations
from benchmarks.rig import MIB, fresh_rig, peak_memory, process_of
from benchmarks.rounds import Peer, compare, median_and_range
from benchmarks.settings import merged
from benchmarks.steady import run_steadily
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

    def scaled(self, amount: int) -> int:
        return max(1, round(amount * self.scale))


async def single(options: Options) -> Report:
    """Stored decisions, one element a message"""
    count = options.scaled(_SIZE)
    async with fresh_rig() as rig:
        await rig.start_daemon(decisions.SETTINGS)
        await (elements := Decisions(rig, count)).prepare()
        bodies = list(Decisions(rig, count).reports(count // 4))
        consume = partial(only_acknowledging, rig, bodies)
        peer = Peer("an aio-pika consumer that only acknowledges", consume, 0.5)
        ours = partial(elements.burst, len(bodies), 1)
        return await compare("decisions", ours, peer, options.rounds)


async def arrays(options: Options) -> Report:
    """Stored decisions, in arrays of 500"""
    count = options.scaled(_SIZE)
    peer = Peer("DIRAC's enforcement point", partial(options.peers.dirac, "pep"), 200)
    async with fresh_rig() as rig:
        await rig.start_daemon(decisions.SETTINGS)
        await (elements := Decisions(rig, count)).prepare()
        ours = partial(elements.burst, count, _ARRAY)
        return await compare("decisions", ours, peer, options.rounds)


async def requests(options: Options) -> Report:
    """RegisterFile requests of ten files, from the queue to Done"""
    peer = Peer("DIRAC's request database", partial(options.peers.dirac, "requests"), 15)
    async with fresh_rig() as rig:
        await rig.start_daemon(registrations.SETTINGS)
        ours = partial(Registrations(rig).burst, options.scaled(6000))
        return await compare("requests", ours, peer, options.rounds)


async def graph(options: Options) -> Report:
    """Host alarms raised and cleared, each reaching 20 instances"""
    vertices = options.scaled(_SIZE)
    peer = Peer("Vitrage in memory", partial(options.peers.vitrage, vertices), 40)
    async with fresh_rig() as rig:
        await rig.start_daemon(alarms.SETTINGS)
        await (cloud := Alarms(rig, vertices)).prepare()
        ours = partial(cloud.burst, options.scaled(2000))
        return await compare("graph events", ours, peer, options.rounds)


async def latency(options: Options) -> Report:
    """From a published alarm to the status events of its ban, at 200 alarms a second"""
    rounds = [await _milliseconds_to_ban(options.scaled(5000)) for _ in range(options.rounds)]
    pooled = list(itertools.chain.from_iterable(rounds))
    tails = [percentile(milliseconds, 0.99) for milliseconds in rounds]
    return Report(
        [
            Figure("median", percentile(pooled, 0.5), "ms"),
            *median_and_range(Figure("p99", None, "ms", at_most=100), tails),
            Figure("longest", max(pooled), "ms"),
        ]
    )


async def _milliseconds_to_ban(count: int) -> list[float]:
    async with fresh_rig() as rig:
        await rig.lay_out_log_files()
        await rig.start_daemon(merged(bans.SETTINGS, decisions.SETTINGS))
        await (storages := Bans(rig, count)).prepare()
        await at_rate(_ALARMS_A_SECOND, count / _ALARMS_A_SECOND, storages.fail)
        await storages.wait_for_all()
        banned = await rig.count("elements WHERE status = 'Banned'")
        verify("banned rows", banned, len(Access) * count)
    return [seconds * 1000 for seconds in storages.latencies]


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


async def large_file(options: Options) -> Report:
    """A file of 2 GiB crosses from WebDAV to XRootD through the daemon"""
    return await copy_large_file(options.scaled(2048))


async def dirac(options: Options) -> Report:
    """The status table and putRequest over DIRAC's protocol, beside DIRAC's own services"""
    return await compare_services(options.scaled(500), options.rounds)


async def steady(options: Options) -> Report:
    """Thirty minutes of a light load, with a retention of two minutes"""
    return await run_steadily(options.scaled(1800))


Load = Callable[[Options], Coroutine[None, None, Report]]
USUAL: list[Load] = [single, arrays, requests, graph, latency]
LOADS = {load.__name__: load for load in (*USUAL, tenfold, spread, large_file, dirac, steady)}
