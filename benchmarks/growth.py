"""Runs each feature at a usual size and at ten times that, and compares the CPU that it takes."""

import psutil

from benchmarks.features import Features
from benchmarks.figures import Figure, Report
from benchmarks.rig import fresh_rig

_MOST_GROWTH = 15
# The kernel counts CPU in hundredths of a second, so a smaller figure is mostly noise.
_LEAST_SECONDS = 0.05


async def measure_growth(size: int) -> Report:
    usual, tenfold = await _cpu_seconds(size), await _cpu_seconds(10 * size)
    return Report(
        [
            Figure(
                f"{name}, {usual[name]:.2f} s to {seconds:.2f} s",
                seconds / max(usual[name], _LEAST_SECONDS),
                "times",
                at_most=_MOST_GROWTH,
            )
            for name, seconds in tenfold.items()
        ]
    )


async def _cpu_seconds(size: int) -> dict[str, float]:
    """Of the daemon and PostgreSQL together, by feature."""
    async with fresh_rig() as rig:
        # No table ever gets statistics, as in the first minute after any large load.
        await rig.database.execute("ALTER SYSTEM SET autovacuum = off")
        await rig.database.execute("SELECT pg_reload_conf()")
        features = Features(rig, size)
        await features.start()

        # The session that waits for each step to end is no part of the cost.
        own_session = psutil.Process(rig.database.get_server_pid())

        def used() -> float:
            parts = rig.cpu_seconds()
            return parts["daemon"] + parts["PostgreSQL"] - sum(own_session.cpu_times()[:2])

        costs = {}
        for step in features.steps():
            before = used()
            await step()
            await features.settle()
            costs[step.__name__.replace("_", " ")] = used() - before
        return costs
