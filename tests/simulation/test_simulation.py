from datetime import timedelta

import pytest

from tests.simulation.checker import check
from tests.simulation.run import START, simulate
from tests.simulation.world import HOUR, Incident, World

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("storages", [2, 5])
async def test_a_bad_day_harms_nothing(database, tmp_path, storages):
    world = World(seed=1, storages=storages, days=1, incidents_a_day=10)
    report = await simulate(world, database, tmp_path)
    assert report.faults == {}
    assert report.bans >= 8
    assert report.requests >= 14


def test_the_checker_finds_each_kind_of_harm():
    world = World(seed=1, storages=2, days=1, incidents_a_day=0)
    world.incidents = [
        Incident("outage", ("SE0",), 0, HOUR, 500),
        Incident("downtime", ("SE1",), 5 * HOUR, 6 * HOUR, 500),
    ]
    history = [
        {"name": name, "status_type": "WriteAccess", "status": status, "reason": ""}
        | {"time": START + timedelta(minutes=minute)}
        for name in world.storages
        for status, minute in (("Banned", 1), ("Active", 68))
    ]
    requests = [{"name": "r", "owner": "bob", "status": status} for status in ("Done", "Failed")]
    report = check(world, START, history, requests, {"SE0": [], "SE1": []})
    assert {kind: len(cases) for kind, cases in report.faults.items()} == {
        "ban outlasts its cause": 1,
        "healthy storage banned": 1,
        "downtime not kept": 1,
        "sound request not done": 1,
        "request taken twice": 1,
    }
