from itertools import permutations

import pytest

from gridwarden.handlers.status import queries
from gridwarden.schema.faults import ConflictError, NotFoundError
from tests.status.site import node, outage

RULES = {"policies": {"Downtime": {}}, "lifetimes": {"Probing": "1m"}}


def announce(*downtimes, name="n"):
    return node(name, measurements={"Downtime": list(downtimes)})


async def test_timers_follow_the_start_and_the_end(start):
    site = await start(RULES)
    await site.send(announce(outage("00:07", "00:13")))
    await site.wait("7m")
    assert await site.status() == "Banned"
    assert "message" in (await site.story())[-1]
    await site.wait("6m")
    assert await site.status() == "Probing"


async def test_hours_is_a_window(start):
    site = await start({"policies": {"DTScheduled": {}}})
    await site.send(announce(outage("01:00", "02:00")))
    assert await site.status() == "Banned"


async def test_sending_a_downtime_again_replaces_its_window(start):
    """DIRACGrid/DIRAC#3080"""
    site = await start(RULES)
    await site.send(announce(outage("00:05", "01:00")), announce(outage("00:30", "01:00")))
    await site.wait("29m")
    assert await site.history() == ["Active"]
    await site.wait("1m")
    assert await site.status() == "Banned"


async def test_a_withdrawn_downtime_stops_counting_at_once(start):
    """DIRACGrid/DIRAC#2572"""
    site = await start(RULES)
    await site.send(announce(outage("00:01", "09:00")))
    await site.wait("5m")
    await site.send(announce())
    assert await site.history() == ["Active", "Banned", "Probing"]


async def test_overlapping_downtimes_count_in_any_order(start):
    """DIRACGrid/DIRAC#2353"""
    site = await start(RULES)
    overlapping = [
        outage("00:01", "00:10", identifier="short"),
        outage("00:05", "00:20", identifier="long"),
        outage("00:01", "00:40", "WARNING", "risk"),
    ]
    await site.send(*(announce(*o, name=str(n)) for n, o in enumerate(permutations(overlapping))))
    for wait, status in (("2m", "Banned"), ("13m", "Banned"), ("10m", "Degraded")):
        await site.wait(wait)
        assert {row["status"] for row in await site.rows()} == {status}


async def test_a_row_that_messages_have_filled_still_takes_a_downtime_by_hand(start):
    site = await start(RULES)
    await site.send(node(measurements={f"m{n}": {"x": 1} for n in range(100)}))
    await site.do("add-downtime", name="n", reason="power cut", **{"for": "2h"})
    assert await site.status() == "Banned"


async def test_a_downtime_by_hand_drains_then_bans_with_no_further_event(start, database):
    """DIRACGrid/diracx#790"""
    site = await start({"policies": {"Downtime": {"args": {"drain": "25m"}}}})
    await site.send(node())
    order = {"name": "n", "id": "power", "reason": "power cut", "for": "2h"}
    await site.do("add-downtime", start="2026-01-05 05:00", **order)
    await site.do("add-downtime", start="2026-01-05 01:00", **order)
    await site.send(announce())
    async with database.connection() as connection:
        [listed] = await queries.downtimes(connection, None, site.simulator.clock.time)
    assert (listed.origin, listed.start.hour) == ("operator", 1)
    for wait, status in (
        ("34m", "Active"),
        ("1m", "Degraded"),
        ("24m", "Degraded"),
        ("1m", "Banned"),
    ):
        await site.wait(wait)
        assert await site.status() == status
    assert (await site.story())[-1] == "alice entered downtime power for n: power cut"
    await site.do("remove-downtime", id="power")
    assert await site.status() == "Probing"
    with pytest.raises(NotFoundError):
        await site.do("remove-downtime", id="power")


async def test_retiring_an_element_removes_its_downtimes(start):
    """DIRACGrid/DIRAC#3210"""
    site = await start(RULES)
    await site.send(node())
    await site.do("add-downtime", name="n", reason="move", until="2026-02-01")
    assert await site.status() == "Banned"
    await site.send(node(deleted=True))
    await site.send(node())
    assert await site.status() == "Active"


async def test_a_downtime_that_no_policy_reads_is_refused(start):
    site = await start()
    await site.send(node())
    with pytest.raises(ConflictError, match="no Downtime policy"):
        await site.do("add-downtime", name="n", reason="move", until="2026-02-01")


async def test_a_downtime_that_is_extended_as_it_starts_goes_on(start):
    site = await start(RULES)
    await site.send(announce(outage("00:05", "01:00")))
    await site.wait("5m")
    await site.send(announce(outage("00:05", "02:00")))
    await site.wait("1m")
    assert await site.history() == ["Active", "Banned"]


async def test_a_vos_downtime_does_not_hide_one_for_everybody(start):
    site = await start(RULES)
    await site.send(node())
    await site.do("add-downtime", name="n", reason="power", **{"for": "1h"})
    later = {"start": "2026-01-06", "for": "1h", "id": "own"}
    await site.do("add-downtime", name="n", vO="cms", reason="upgrade", **later)
    await site.do("remove-downtime", id="own")
    assert await site.status(vO="cms") == "Banned"
