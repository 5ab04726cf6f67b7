"""Steering around storages whose status is not usable."""

from datetime import timedelta

import pytest

from gridwarden.daemon.why import explain
from tests.placement.conftest import Placement
from tests.services.rucio import CERN, DESY, KIT, ORIGIN

pytestmark = pytest.mark.slow

NAME = "/MinBias/Test-v1/GEN-SIM"


@pytest.fixture
def rehearse(start_simulator):
    async def rehearse(config=None, **settings):
        config = {"placement": {"margin": 0, **settings}, **(config or {})}
        return Placement(await start_simulator(config, rehearse=True))

    return rehearse


async def describe(placement, **sites):
    await placement.job.steps["rucio"]({"sites": sites})
    return await placement.get(NAME)


def roles(pileup):
    return {name: (site["role"], site["state"]) for name, site in pileup["sites"].items()}


async def chains(placement):
    """Each way from the pileup down to a first cause, as one line."""

    def ways(cause):
        below = [way for parent in cause.because for way in ways(parent)]
        return [f"{cause.summary} <- {way}" for way in below] or [cause.summary]

    async with placement.simulator.spine.database.connection() as connection:
        return [
            way for cause in (await explain(connection, NAME, None)).causes for way in ways(cause)
        ]


async def test_a_banned_storage_gets_its_rule_the_moment_the_ban_ends(placement, rucio):
    name = rucio.dataset()
    await placement.set_status(CERN, "Banned", "WriteAccess")
    pileup = await placement.add(name, ORIGIN, CERN)
    assert rucio.live() == {(name, ORIGIN)}
    assert pileup["sites"][CERN]["reason"] == f"{CERN} WriteAccess is Banned"
    await placement.set_status(CERN, "Active", "WriteAccess")
    assert rucio.live() == {(name, ORIGIN), (name, CERN)}


async def test_the_spare_with_most_quota_stands_in_until_the_site_is_back(start_placement, rucio):
    placement, name = await start_placement(spare_sites=[DESY, KIT]), rucio.dataset()
    rucio.set_quota(DESY, 10**6)
    rucio.set_quota(KIT, 10**7)
    await placement.add(name, ORIGIN)
    await placement.set_status(ORIGIN, "Banned")
    await placement.later(minutes=59)
    assert rucio.live() == {(name, ORIGIN)}
    await placement.later(minutes=1)
    rucio.transfer(name, KIT)
    assert (await placement.later(name))["currentRSEs"] == [KIT, ORIGIN]
    await placement.set_status(ORIGIN, "Active")
    assert rucio.live() == {(name, ORIGIN)}


async def test_a_spare_stays_until_the_wanted_copy_is_complete(rehearse):
    placement = await rehearse(spare_sites=["S"], outage_after="0s")
    await placement.set_status("A", "Banned")
    await describe(placement, A={"rules": "REPLICATING"})
    assert (await placement.add(NAME, "A"))["currentRSEs"] == ["S"]
    await placement.set_status("A", "Active")
    pileup = await placement.get(NAME)
    assert roles(pileup) == {"A": ("wanted", "Replicating"), "S": ("spare", "Complete")}
    assert roles(await describe(placement, A={"rules": "OK"})) == {"A": ("wanted", "Complete")}


@pytest.mark.parametrize(
    ("copies", "banned", "spares"), [(1, "A", ""), (1, "AB", "S"), (2, "A", "S"), (9, "AB", "ST")]
)
async def test_spares_make_up_the_full_replicas_and_no_more(rehearse, copies, banned, spares):
    placement = await rehearse(spare_sites=["S", "T", "U"])
    await placement.add(NAME, "A", "B", fullReplicas=copies)
    for site in banned:
        await placement.set_status(site, "Banned")
    await placement.simulator.wait(timedelta(hours=2))
    assert "".join((await placement.get(NAME))["currentRSEs"]) == f"AB{spares}"


async def test_a_copy_that_can_be_read_needs_no_spare(rehearse):
    placement = await rehearse(spare_sites=["S"], outage_after="0s")
    await placement.add(NAME, "A")
    await placement.set_status("A", "Banned", "WriteAccess")
    assert roles(await placement.get(NAME)) == {"A": ("wanted", "Complete")}


async def test_a_spare_that_is_banned_is_passed_over_or_replaced(rehearse):
    placement = await rehearse(spare_sites=["S", "T", "U"], outage_after="0s")
    await placement.add(NAME, "A")
    await placement.set_status("S", "Banned", "WriteAccess")
    await placement.set_status("A", "Banned")
    assert (await placement.get(NAME))["currentRSEs"] == ["A", "T"]
    await placement.set_status("T", "Banned")
    assert (await placement.get(NAME))["currentRSEs"] == ["A", "U"]


async def test_which_statuses_are_usable_is_a_setting(rehearse):
    placement = await rehearse({"requests": {"usable": ["Active"]}})
    assert (await placement.add(NAME, "A"))["sites"]["A"]["reason"] == "A WriteAccess is Unknown"


async def test_why_leads_from_a_pending_site_and_its_spare_to_the_ban(rehearse):
    placement = await rehearse(spare_sites=["S"], outage_after="0s")
    await placement.set_status("A", "Banned", "WriteAccess")
    await placement.add(NAME, "A")
    found = await chains(placement)
    for start in (f"pileup {NAME} at A is Pending", f"pileup {NAME} at S (spare) is Complete"):
        assert any(way.startswith(start) and "cooling failed" in way for way in found), found
    assert f"pileup {NAME} is wanted at A <- /CN=Ann created pileup {NAME}" in found


async def test_idle_cycles_record_nothing(rehearse, query, stored_events):
    placement = await rehearse()
    await placement.set_status("B", "Banned")
    await placement.add(NAME, "A", "B")
    before = await query("SELECT id FROM causes"), await stored_events("pileup.changed")
    await placement.later(days=1)
    await describe(placement)
    assert (await query("SELECT id FROM causes"), await stored_events("pileup.changed")) == before
