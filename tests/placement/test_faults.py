"""What a failing Rucio, a crash, a dry run and a pause may not cause. On the real Rucio."""

import asyncio

import pytest
from structlog.testing import capture_logs

from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.pause import pause, resume
from gridwarden.schema.config import Config
from tests.services.rucio import CERN, DESY, FILE_BYTES, ORIGIN
from tests.services.rucio_front import changed, failure, lost_reply

ANN = Operator("ann")


async def test_a_failed_empty_or_cut_off_listing_changes_nothing(placement, rucio):
    name = rucio.dataset(at=(ORIGIN, CERN, DESY))
    before = await placement.add(name, ORIGIN, CERN, DESY)
    await placement.commands.update(name, {"expectedRSEs": [ORIGIN]}, ANN)
    rucio.front.calls.clear()
    answers = (
        failure(),
        changed(lambda _: b""),
        changed(lambda body: body[:-20]),
        # Cut between two lines. Rucio's order varies, so the line that remains is named.
        changed(lambda body: next(row for row in body.splitlines(True) if ORIGIN.encode() in row)),
        changed(lambda _: b"<html>Maintenance</html>"),
    )
    for listing in ("/rules/?", "/rses/"):
        for answer in answers:
            rucio.front.interfere("GET", listing, answer)
            pileup = await placement.later(name)
            assert (pileup["ruleIds"], rucio.front.changes) == (before["ruleIds"], [])
            assert len(rucio.live()) == 3
            rucio.front.behave()
    await placement.later()
    assert rucio.live() == {(name, ORIGIN)}


async def test_a_failed_look_up_keeps_the_size(placement, rucio):
    name = rucio.dataset()
    await placement.add(name, ORIGIN)
    for answer in (failure(), changed(lambda _: b'{"bytes": null}')):
        rucio.front.interfere("GET", "/dids/", answer, times=1)
        pileup = await placement.later(name, days=2)
        assert (pileup["pileupSize"], len(pileup["problems"])) == (FILE_BYTES, 1)


async def test_documents_of_unknown_size_get_no_rule_and_stop_no_other(placement, rucio):
    missing, empty, good = "/No/Such/DATASET", rucio.dataset(blocks=0), rucio.dataset()
    await placement.add(missing, ORIGIN, settle=False)
    await placement.add("/No/Such/PART", ORIGIN, containerFraction=0.5, settle=False)
    await placement.add(empty, ORIGIN, settle=False)
    await placement.add(good, ORIGIN)
    assert rucio.live() == {(good, ORIGIN)}
    pileup = await placement.get(missing)
    assert pileup["sites"][ORIGIN]["reason"] == "its size is not known"
    assert "DataIdentifierNotFound" in pileup["problems"][0]


async def test_a_lost_reply_leaves_one_rule(placement, rucio):
    name = rucio.dataset()
    rucio.front.interfere("POST", "/rules/", lost_reply, times=1)
    pileup = await placement.add(name, ORIGIN)
    assert (pileup["ruleIds"], pileup["problems"]) == ([rucio.rule(name, ORIGIN)["id"]], [])


@pytest.mark.parametrize("call", range(4), ids=["create", "attach", "add", "expire"])
async def test_a_crash_after_any_call_leaves_no_duplicate_or_orphan(start_placement, rucio, call):
    placement, name = await start_placement(), rucio.dataset(blocks=2)
    await placement.add(name, ORIGIN)
    await placement.commands.update(name, {"containerFraction": 0.5}, ANN)
    rucio.front.calls.clear()
    [cycles] = [worker for worker in placement.job.workers if worker.name == "placement.cycle"]
    crashed = asyncio.Event()

    async def crash_after(forward):
        reply = await forward()
        if len(rucio.front.changes) == call + 1:
            await cycles.finish(grace=0)
            crashed.set()
        return reply

    for method in ("POST", "PUT"):
        rucio.front.interfere(method, "/", crash_after)
    await cycles.turn()
    await asyncio.wait_for(crashed.wait(), 60)
    rucio.front.behave()
    pileup = await (await start_placement()).later(name)
    assert (pileup["customName"], pileup["currentRSEs"]) == (f"{name}-V1", [ORIGIN])
    assert (len(rucio.rules()), rucio.live()) == (2, {(f"{name}-V1", ORIGIN)})


async def test_a_dry_run_changes_nothing_and_lists_what_the_real_run_does(start_placement, rucio):
    placement = await start_placement()
    new, part, retired, revived, old = names = [rucio.dataset(blocks=2) for _ in range(5)]
    for name in (part, retired, revived):
        await placement.add(name, ORIGIN)
    rucio.call("DELETE", f"/rules/{rucio.rule(revived, ORIGIN)['id']}", {})
    rucio.front.calls.clear()

    placement = await start_placement(dry_run=True, cleanup_after="0s", asynchronous=True)
    await placement.add(new, CERN, settle=False)
    await placement.add(old, CERN, active=False, settle=False)
    await placement.commands.update(part, {"containerFraction": 0.5}, ANN)
    await placement.commands.update(retired, {"active": False}, ANN)
    with capture_logs() as lines:
        await placement.simulator.settle()
    plan = await placement.job.plan()
    assert rucio.front.changes == []
    assert (await placement.get(revived))["currentRSEs"] == []
    assert all([await placement.get(name) for name in names])
    planned = sorted((step.action, step.container) for step in plan.steps)
    assert planned == sorted(
        [
            ("add-rule", f"cms:{new}"),
            ("fill-container", f"group.wmcore:{part}-V1"),
            ("add-rule", f"group.wmcore:{part}-V1"),
            ("delete-rule", f"cms:{retired}"),
            ("forget", f"cms:{retired}"),
            ("revive-rule", f"cms:{revived}"),
            ("forget", f"cms:{old}"),
        ]
    )

    def steps(lines):
        return sorted((line["event"], line["container"]) for line in lines if "container" in line)

    assert steps(lines) == planned
    with capture_logs() as lines:
        await start_placement(cleanup_after="0s", asynchronous=True)
    assert steps(lines) == planned


async def test_a_pause_stops_even_a_running_cycle(start_placement, rucio):
    placement, name = await start_placement(), rucio.dataset()

    async def switch(command):
        async with placement.simulator.spine.transaction() as transaction:
            await command(transaction, ANN)

    async def pause_first(forward):
        await switch(pause)
        return await forward()

    rucio.front.interfere("GET", "/dids/", pause_first, times=1)
    await placement.add(name, ORIGIN)
    await placement.later()
    assert rucio.front.changes == []
    await switch(resume)
    assert (await placement.get(name))["currentRSEs"] == [ORIGIN]


async def test_a_former_owner_changes_nothing(placement, rucio, query):
    async def take_over_first(forward):
        await query("UPDATE owners SET epoch = epoch + 1 WHERE job = 'placement'")
        return await forward()

    rucio.front.interfere("GET", "/dids/", take_over_first, times=1)
    pileup = await placement.add(rucio.dataset(), ORIGIN)
    assert (rucio.front.changes, pileup["pileupSize"]) == ([], 0)


async def test_a_reload_applies_at_once(start_placement, rucio):
    placement, name = await start_placement(dry_run=True), rucio.dataset()
    await placement.add(name, ORIGIN)
    assert rucio.live() == set()
    config = Config.model_validate({"rucio": rucio.settings | {"concurrency": 2}})
    await placement.job.reconfigure(config, None)
    await placement.simulator.settle()
    assert rucio.live() == {(name, ORIGIN)}


async def test_a_deletion_is_recorded_even_if_rucio_then_goes_away(placement, rucio):
    name = rucio.dataset()
    await placement.add(name, ORIGIN)

    async def last_words(forward):
        rucio.front.interfere("GET", "/", failure())
        return await forward()

    rucio.front.interfere("DELETE", "/rules/", last_words)
    pileup = await placement.set(name, active=False)
    assert (pileup["currentRSEs"], pileup["ruleIds"]) == ([], [])
    assert (await placement.queries.last_cycle()).error == "Rucio answered with HTTP 500"


async def test_imported_claims_that_rucio_does_not_bear_out_are_dropped(placement, rucio):
    name = rucio.dataset()
    rule = rucio.add_rule(name, ORIGIN)
    wish = {"pileupName": name, "pileupType": "premix", "active": True, "expectedRSEs": [ORIGIN]}
    claims = {"ruleIds": ["no id", "0" * 32, rule.upper()], "currentRSEs": [CERN]}
    await placement.commands.take_in([wish | claims], ANN)
    pileup = await placement.get(name)
    assert (pileup["ruleIds"], pileup["currentRSEs"], rucio.front.changes) == ([rule], [ORIGIN], [])


async def test_the_cycle_goes_on_after_rucio_has_refused_a_listing(placement, rucio):
    name = rucio.dataset()
    [lost] = (await placement.add(name, ORIGIN))["ruleIds"]
    rucio.front.interfere("GET", "/rses/", failure("InvalidRSEExpression", 400), times=1)
    await placement.later()
    assert "InvalidRSEExpression" in (await placement.queries.last_cycle()).error
    await rucio.erase_rule(lost)
    assert (await placement.later(name))["ruleIds"] == [rucio.rule(name, ORIGIN)["id"]]


@pytest.mark.parametrize(
    ("change", "left"), [({"active": False}, []), ({"expectedRSEs": [ORIGIN]}, [ORIGIN])]
)
async def test_a_site_stops_being_current_before_its_rule_goes(placement, rucio, change, left):
    name, seen = rucio.dataset(at=(ORIGIN, CERN)), []
    rules = (await placement.add(name, ORIGIN, CERN))["ruleIds"]

    async def look_first(forward):
        holding = (await placement.queries.get(name)).holding
        seen.append((holding.current_sites, holding.rule_ids))
        return await forward()

    rucio.front.interfere("DELETE", "/rules/", look_first, times=1)
    await placement.set(name, **change)
    assert seen == [(left, rules)]


async def test_a_lost_rule_that_cannot_be_looked_up_stops_only_its_pileup(placement, rucio):
    name, other = rucio.dataset(), rucio.dataset()
    [lost] = (await placement.add(name, ORIGIN))["ruleIds"]
    await rucio.erase_rule(lost)
    rucio.front.interfere("GET", f"/rules/{lost}", failure())
    assert (await placement.add(other, ORIGIN))["currentRSEs"] == [ORIGIN]
    pileup = await placement.set(name, expectedRSEs=[ORIGIN, CERN])
    assert (pileup["ruleIds"], rucio.live()) == ([lost], {(other, ORIGIN)})
    assert pileup["problems"] == [f"could not look up rule {lost}: Rucio answered with HTTP 500"]
    assert rucio.front.calls.count(("GET", f"/rules/{lost}")) == 1

    rucio.front.behave()
    assert (await placement.later(name, seconds=31))["problems"] == []
    assert rucio.live() == {(other, ORIGIN), (name, ORIGIN), (name, CERN)}


async def test_an_empty_listing_that_cannot_be_checked_drops_no_document(placement, rucio):
    name = rucio.dataset()
    rules = (await placement.add(name, ORIGIN))["ruleIds"]
    rucio.front.interfere("GET", "/rules/?", changed(lambda _: b""))
    rucio.front.interfere("GET", "/rules/", failure())
    await placement.set(name, active=False)
    assert (await placement.later(name, days=16))["ruleIds"] == rules
    rucio.front.behave()
    assert await placement.later(name) is None
    assert rucio.live() == set()
