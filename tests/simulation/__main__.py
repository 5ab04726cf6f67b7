"""`python -m tests.simulation --seed 1 2:90 50:30` runs 2 storages for 90 days, then 50 for 30."""

import argparse
import asyncio
import logging
import statistics
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import structlog

from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.database.migrations import migrate
from gridwarden.handlers.spine.db.database import Database
from tests.simulation.run import simulate
from tests.simulation.world import World


async def run(world):
    with TemporaryDirectory(prefix="gridwarden-") as folder:
        async with (
            EmbeddedPostgres(Path(folder) / "postgres", durable=False) as postgres,
            Database(postgres.url()) as database,
        ):
            await migrate(database)
            return await simulate(world, database, Path(folder))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="+", metavar="STORAGES:DAYS")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--incidents-a-day", type=float, default=2)
    arguments, passed = parser.parse_args(), True
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR))
    for grid in arguments.grids:
        storages, days = map(int, grid.split(":"))
        world = World(arguments.seed, storages, days, arguments.incidents_a_day)
        began = time.process_time()
        report = asyncio.run(run(world))
        delays = report.delays or [0]
        print(
            f"{storages} storages, {days} days: {len(world.incidents)} incidents, "
            f"{report.requests} sound requests, {report.bans} bans, which outlast their causes by "
            f"{statistics.median(delays):.0f} s in the median and {max(delays):.0f} s at most; "
            f"{time.process_time() - began:.0f} s of CPU"
        )
        for kind, cases in report.faults.items():
            print(f"  {kind}: {len(cases)}", *(f"{c:.200}" for c in cases[:3]), sep="\n    ")
        sys.stdout.flush()
        passed &= not report.faults
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
