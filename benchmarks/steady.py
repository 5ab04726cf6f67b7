"""A light load on three jobs for a long time, to see whether anything keeps growing."""

import asyncio
import os
import statistics
import time
from collections import defaultdict
from typing import Any

from benchmarks import bans, decisions, registrations
from benchmarks.bans import Bans, at_rate
from benchmarks.decisions import Decisions
from benchmarks.figures import Figure, Report, percentile, verify
from benchmarks.registrations import FILES, Registrations, registration
from benchmarks.rig import MIB, Rig, fresh_rig, process_of, until
from benchmarks.settings import merged
from gridwarden.schema.queues import Queue

MEMORY, TABLES, LOAD = "daemon's memory", "tables and indexes", "load average"
MEDIAN, P99 = "alarm to ban, median", "alarm to ban, p99"

_REPORTS_A_SECOND, _REQUESTS_A_SECOND, _ALARMS_A_SECOND = 50, 5, 5
_ELEMENTS, _STORAGES, _DISTINCT_REQUESTS = 2000, 300, 500
_SAMPLES = 60
_MOST_GROWTH = {MEMORY: 1.1, TABLES: 1.1, MEDIAN: 1.5}
_KEPT = "2m"
_SHORT_RETENTION: dict[str, Any] = {
    "retention": {"message_ids": _KEPT, "causes": _KEPT},
    "status": {"history_retention": _KEPT, "lifetimes": {"Probing": "10s"}},
    "requests": {"retention": {"done": _KEPT}},
    "scenarios": {"alarm_history": _KEPT},
}


async def run_steadily(seconds: float) -> Report:
    async with fresh_rig() as rig:
        parts = (decisions.SETTINGS, registrations.SETTINGS, bans.SETTINGS, _SHORT_RETENTION)
        await rig.start_daemon(merged(*parts))
        elements, storages = Decisions(rig, _ELEMENTS), Bans(rig, _STORAGES)
        await elements.prepare()
        await storages.prepare()
        reports = elements.reports(round(_REPORTS_A_SECOND * seconds))

        async def report(_number: int, _due: float) -> None:
            await rig.publish(Queue.ELEMENT_CHANGED, next(reports))

        async def request(number: int, _due: float) -> None:
            # The same files again and again: a catalog rightly grows with every new one.
            await rig.publish(Queue.REQUEST_SUBMITTED, registration(number % _DISTINCT_REQUESTS))

        async def fail_and_repair(number: int, due: float) -> None:
            await storages.fail(number, due)
            await storages.repair(number + _STORAGES // 2)

        series, *_ = await asyncio.gather(
            _sample(rig, storages, seconds),
            at_rate(_REPORTS_A_SECOND, seconds, report),
            at_rate(_REQUESTS_A_SECOND, seconds, request),
            at_rate(_ALARMS_A_SECOND, seconds, fail_and_repair),
        )
        await storages.wait_for_all()
        await until(rig.has_applied_all)
        await until(Registrations(rig).are_finished)
        await rig.settle()
        await elements.verify_statuses()
        await _verify_requests(rig, round(_REQUESTS_A_SECOND * seconds))
    return Report(_levels(series), series)


async def _sample(rig: Rig, storages: Bans, seconds: float) -> dict[str, list[float]]:
    series: dict[str, list[float]] = defaultdict(list)
    began, heard = time.monotonic(), 0
    for number in range(1, _SAMPLES + 1):
        await asyncio.sleep(began + seconds * number / _SAMPLES - time.monotonic())
        latencies, heard = storages.latencies[heard:] or [float("nan")], len(storages.latencies)
        sizes = await rig.database.fetch(
            "SELECT relname, pg_total_relation_size(relid) FROM pg_stat_user_tables"
        )
        series["minutes"].append((time.monotonic() - began) / 60)
        series[LOAD].append(os.getloadavg()[0])
        series[MEMORY].append(process_of(rig.daemons[0]).memory_info().rss / MIB)
        series[TABLES].append(sum(size for _, size in sizes) / MIB)
        series[MEDIAN].append(percentile(latencies, 0.5) * 1000)
        series[P99].append(percentile(latencies, 0.99) * 1000)
        for table, size in sizes:
            series[f"table {table}"].append(size / MIB)
    return dict(series)


async def _verify_requests(rig: Rig, submitted: int) -> None:
    verify("requests", await rig.database.fetchval("SELECT max(id) FROM requests"), submitted)
    verify("requests not Done", await rig.count("requests WHERE status <> 'Done'"), 0)
    verify("files", await rig.count("catalog_files"), min(submitted, _DISTINCT_REQUESTS) * FILES)


def _levels(series: dict[str, list[float]]) -> list[Figure]:
    figures, third = [], _SAMPLES // 3
    for name in (MEMORY, TABLES, MEDIAN, P99):
        middle = statistics.median(series[name][third:-third])
        last = statistics.median(series[name][-third:])
        figures += [
            Figure(f"{name}, last third", last, "ms" if name in (MEDIAN, P99) else "MiB"),
            Figure(
                f"{name}, over middle third", last / middle, "times", at_most=_MOST_GROWTH.get(name)
            ),
        ]
    return figures
