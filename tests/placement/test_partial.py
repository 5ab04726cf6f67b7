"""Placing a fraction of a dataset, on the real Rucio."""

from aiohttp import web

from gridwarden.handlers.spine.causes import Operator
from gridwarden.schema.times import parse_instant
from tests.services.rucio import CERN, CUSTOM, FILE_BYTES, ORIGIN, did_path
from tests.services.rucio_front import changed, failure, lost_reply


def transitions(pileup):
    return [(each["containerFraction"], each["customDID"]) for each in pileup["transition"]]


async def test_a_pileup_created_with_a_fraction_is_never_placed_whole(placement, rucio):
    name = rucio.dataset(blocks=4)
    pileup = await placement.add(name, ORIGIN, containerFraction=0.5)
    assert [(rule["scope"], rule["name"]) for rule in rucio.rules()] == [(CUSTOM, f"{name}-V1")]
    assert rucio.blocks(f"{name}-V1") == [0, 1]
    assert (pileup["customName"], pileup["pileupSize"]) == (f"{name}-V1", 2 * FILE_BYTES)
    assert pileup["currentRSEs"] == [ORIGIN]


async def test_shrinking_gives_the_old_rule_a_day_for_running_jobs(placement, rucio):
    name = rucio.dataset(blocks=3, name="/X-VBF/Test-V2/GEN-V7")
    await placement.add(name, ORIGIN)
    await placement.set(name, containerFraction=0.5)
    pileup = await placement.set(name, containerFraction=0.33)
    assert transitions(pileup) == [(1, name), (0.5, f"{name}-V1"), (0.33, f"{name}-V2")]
    assert pileup["transition"][-1]["DN"] == "/CN=Ann"
    assert (rucio.blocks(f"{name}-V2"), rucio.live()) == ([0], {(f"{name}-V2", ORIGIN)})
    old = rucio.rule(name, ORIGIN)
    lifetime = parse_instant(old["expires_at"]) - parse_instant(old["created_at"])
    assert round(lifetime.total_seconds() / 3600) == 24


async def test_name_and_sites_change_together_once_the_successors_are_whole(placement, rucio):
    name = rucio.dataset(blocks=4)
    small, large = f"{name}-V1", f"{name}-V2"
    await placement.add(name, ORIGIN, CERN, containerFraction=0.25)
    rucio.transfer(small, CERN, CUSTOM)
    pileup = await placement.set(name, containerFraction=0.75)
    assert rucio.blocks(large) == [0, 1, 2]
    assert (pileup["customName"], pileup["currentRSEs"]) == (small, [ORIGIN, CERN])
    assert len(rucio.live()) == 4

    rucio.transfer(large, CERN, CUSTOM)
    pileup = await placement.later(name)
    assert (pileup["customName"], pileup["currentRSEs"]) == (large, [ORIGIN, CERN])
    assert rucio.live() == {(large, ORIGIN), (large, CERN)}


async def test_a_site_without_quota_keeps_its_old_rule_and_holds_nobody_up(placement, rucio):
    name = rucio.dataset(blocks=2, at=(ORIGIN, CERN))
    await placement.add(name, ORIGIN, CERN)
    rucio.set_quota(CERN, FILE_BYTES)
    assert (await placement.set(name, containerFraction=0.5))["customName"] == ""
    pileup = await placement.later(name, hours=1)
    assert (pileup["customName"], pileup["currentRSEs"]) == (f"{name}-V1", [ORIGIN])
    assert rucio.live() == {(f"{name}-V1", ORIGIN), (name, CERN)}


async def test_a_failed_or_fruitless_attach_releases_nothing_and_is_repeated(placement, rucio):
    name = rucio.dataset(blocks=3)
    await placement.add(name, ORIGIN)
    for answer in (failure(), lambda _: web.Response(status=201), lost_reply):
        rucio.front.interfere("POST", "/dids/attachments", answer, times=1)
    await placement.set(name, containerFraction=0.33)
    for _ in range(3):
        pileup = await placement.get(name)
        assert (pileup["customName"], rucio.live()) == ("", {(name, ORIGIN)})
        assert "could not create and fill" in pileup["problems"][0]
        pileup = await placement.later(name)
    assert (rucio.blocks(f"{name}-V1"), rucio.live()) == ([0], {(f"{name}-V1", ORIGIN)})
    assert pileup["problems"] == []


async def test_the_choice_of_blocks_outlives_a_restart_and_a_new_block(start_placement, rucio):
    placement, name = await start_placement(), rucio.dataset(blocks=4)
    rucio.front.interfere("POST", "/dids/attachments", failure(), times=1)
    await placement.add(name, ORIGIN, containerFraction=0.5)
    earlier, chosen = ({"scope": "cms", "name": f"{name}#{number}"} for number in ("-1", "0001"))
    rucio.call("POST", did_path(earlier["name"]), {"type": "DATASET"})
    rucio.call("POST", f"{did_path(name)}/dids", {"dids": [earlier]})
    rucio.call("POST", f"{did_path(f'{name}-V1', CUSTOM)}/dids", {"dids": [chosen]})
    pileup = await (await start_placement()).later(name)
    assert (pileup["customName"], rucio.blocks(f"{name}-V1")) == (f"{name}-V1", [0, 1])


async def test_a_short_listing_of_blocks_is_not_believed(placement, rucio):
    name = rucio.dataset(blocks=4)
    await placement.add(name, ORIGIN)
    first_line = changed(lambda body: body.splitlines(keepends=True)[0])
    rucio.front.interfere("GET", "/dids/cms", first_line, times=1, containing="SIM/dids")
    assert "differ" in (await placement.set(name, containerFraction=0.5))["problems"][0]
    await placement.later()
    assert rucio.blocks(f"{name}-V1") == [0, 1]


async def test_a_pending_change_is_updated_in_place(placement, rucio):
    name = rucio.dataset(blocks=4)
    await placement.add(name, ORIGIN)
    for fraction in (0.75, 0.5, 0.25):
        await placement.commands.update(name, {"containerFraction": fraction}, Operator("bob"))
    [pending] = (await placement.queries.page(name, None, None, "", 1)).items
    assert transitions(pending.wire()) == [(1, name), (1, f"{name}-V1")]
    assert transitions(await placement.get(name)) == [(1, name), (0.25, f"{name}-V1")]


async def test_a_change_that_is_taken_back_leaves_no_rule(placement, rucio):
    name = rucio.dataset(blocks=2)
    await placement.add(name, CERN, containerFraction=0.5)
    rucio.transfer(f"{name}-V1", CERN, CUSTOM)
    await placement.set(name, containerFraction=1)
    assert len(rucio.live()) == 2
    pileup = await placement.set(name, containerFraction=0.5)
    assert (pileup["customName"], rucio.live()) == (f"{name}-V1", {(f"{name}-V1", CERN)})


async def test_a_container_left_by_an_earlier_document_is_not_reused(placement, rucio):
    name = rucio.dataset(blocks=4)
    await placement.add(name, ORIGIN, containerFraction=0.75)
    await placement.commands.update(name, {"active": False}, Operator("bob"))
    await placement.commands.remove(name, Operator("bob"))
    pileup = await placement.add(name, ORIGIN, containerFraction=0.25)
    assert (pileup["customName"], rucio.blocks(f"{name}-V2")) == (f"{name}-V2", [0])
    assert rucio.live() == {(f"{name}-V2", ORIGIN)}
