import csv
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridwarden.daemon.database.migrations import shipped_migrations
from gridwarden.handlers.status.core.availability import (
    Change,
    figures_of,
    spells_of,
    spells_of_site,
)
from gridwarden.schema.spreadsheets import to_csv
from gridwarden.schema.statuses import Status
from tests.conftest import START

HOUR = timedelta(hours=1)
SETTINGS = {"status": {"policies": {"Downtime": {}}, "lifetimes": {"Probing": "1h"}}}


@pytest.fixture
async def grid(start_simulator):
    grid = await start_simulator(SETTINGS)
    member = {"element": "Resource", "elementType": "ComputingElement", "site": "S"}
    calm = {"measurements": {"Downtime": []}}
    await grid.send("element-changed", [member | calm | {"name": name} for name in ("a", "b")])
    grid.do = lambda step, **order: grid.jobs.status.steps[step]({"reason": "works"} | order)
    return grid


async def measure(grid, name, first=0, last=None, by_site=False):
    end = START + last * HOUR if last else grid.clock.time
    reports = grid.jobs.status.queries.availability
    [line] = await reports.measure(name, None, START + first * HOUR, end, by_site=by_site)
    return line


async def test_reliability_leaves_out_an_announced_outage(grid):
    await grid.do("add-downtime", name="a", start=START + 2 * HOUR, until=START + 5 * HOUR)
    await grid.wait(10 * HOUR)
    line = await measure(grid, "a")
    hours = {status: seconds / 3600 for status, seconds in line.seconds.items() if seconds}
    assert hours == {"Active": 6, "Banned": 3, "Probing": 1}
    assert (line.availability, line.reliability) == (6 / 10, 6 / 7)
    assert [(loss.seconds, "OUTAGE" in loss.reason) for loss in line.causes] == [
        (3 * 3600, True),
        (3600, False),
    ]
    within = await measure(grid, "a", 3, 4)
    assert (within.availability, within.reliability) == (0, None)


async def test_an_outage_excuses_a_ban_by_hand_only_until_it_is_withdrawn(grid):
    await grid.wait(HOUR)
    await grid.do("set-status", name="a", status="Banned", forever=True)
    await grid.wait(HOUR)
    await grid.do("add-downtime", name="a", id="d", start=START, until=START + 9 * HOUR)
    await grid.wait(HOUR)
    await grid.do("remove-downtime", id="d")
    await grid.wait(HOUR)
    line = await measure(grid, "a")
    assert (line.announced, line.availability, line.reliability) == (3600, 1 / 4, 1 / 3)


async def test_time_before_registration_and_after_retirement_does_not_count(grid):
    await grid.wait(HOUR)
    await grid.send("element-changed", {"element": "Resource", "name": "a", "deleted": True})
    await grid.wait(HOUR)
    line = await measure(grid, "a", first=-5)
    assert (sum(line.seconds.values()), line.availability) == (3600, 1)


async def test_a_site_is_down_while_every_instance_of_a_service_is(grid):
    for name in ("a", "b"):
        await grid.wait(HOUR)
        await grid.do("set-status", name=name, status="Banned", forever=True)
    await grid.wait(2 * HOUR)
    line = await measure(grid, "S")
    assert (line.element, line.availability) == ("Site", 1 / 2)


changes = st.lists(st.tuples(st.integers(0, 30), st.sampled_from(Status)), max_size=8).map(
    lambda pairs: [Change(time, status, "") for time, status in sorted(pairs)]
)
outages = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=3)


@given(changes, outages)
def test_the_figures_agree_with_a_look_at_every_second(changes, outages):
    up = down = excused = 0
    for second in range(5, 25):
        status = next((c.status for c in reversed(changes) if c.time <= second), Status.UNKNOWN)
        up += status in ("Active", "Degraded")
        if status in ("Banned", "Probing", "Error"):
            down += 1
            excused += any(start <= second < end for start, end in outages)
    spells = spells_of(changes, outages, (5, 25))
    for figures in (figures_of(spells), figures_of(spells_of_site({"ce": [spells, spells]}))):
        assert figures["availability"] == (up / (up + down) if up + down else None)
        assert figures["announced"] == excused


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "\uff1d1"])
def test_a_spreadsheet_finds_no_formula(text):
    rows = csv.reader(to_csv(["a", "b", "c"], [[text, -1, 'x,"y"']]).splitlines())
    assert list(rows)[1] == [f"'{text}", "-1", 'x,"y"']


async def test_outages_that_the_release_stored_count_as_announced(grid, database, query):
    """One is over, and lives on only in a reason; the other is still to come."""
    await grid.do("add-downtime", name="a", start=START + HOUR, until=START + 2 * HOUR)
    await grid.do("add-downtime", name="b", start=START + 5 * HOUR, until=START + 7 * HOUR)
    await grid.wait(4 * HOUR)
    await grid.do("add-downtime", name="a", severity="WARNING", until=START + 9 * HOUR)
    await query("DROP TABLE outages")
    [script] = [each for each in shipped_migrations().values() if "CREATE TABLE outages" in each]
    async with database.connection() as connection:
        await connection.execute(script[script.index("CREATE TABLE outages") :])
    await grid.wait(6 * HOUR)
    assert [(await measure(grid, name)).announced for name in "ab"] == [3600, 7200]
