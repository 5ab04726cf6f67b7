import pytest


@pytest.fixture
def start(start_bench):
    """`await start(*templates, **settings)` gives a bench with `graph(*events)` to send by."""

    async def start(*templates, rehearse=True, **settings):
        scenarios = {"templates": list(templates), **settings}
        bench = await start_bench({"scenarios": scenarios}, rehearse=rehearse)
        bench.graph = lambda *events: bench.send("graph-event", list(events))
        bench.deductions = bench.jobs.scenarios.observe
        return bench

    return start
