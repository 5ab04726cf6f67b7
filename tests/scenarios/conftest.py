import pytest

from tests.services.recorded_cloud import RecordedOpenStack


@pytest.fixture
def start(start_simulator):
    """`await start(*templates, **settings)` gives a simulator with `graph(*events)` to send by."""

    async def start(*templates, rehearse=True, **settings):
        scenarios = {"templates": list(templates), **settings}
        simulator = await start_simulator({"scenarios": scenarios}, rehearse=rehearse)
        simulator.graph = lambda *events: simulator.send("graph-event", list(events))
        simulator.deductions = simulator.jobs.scenarios.observe
        return simulator

    return start


@pytest.fixture
async def openstack():
    async with RecordedOpenStack() as openstack:
        yield openstack
