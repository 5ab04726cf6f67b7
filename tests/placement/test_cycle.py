"""Keeping whole datasets at their sites, on the real Rucio."""

import asyncio
from datetime import timedelta

import pytest
from structlog.testing import capture_logs

from gridwarden.handlers.spine.causes import Operator
from gridwarden.schema.faults import ConflictError, InputError
from tests.services.rucio import CERN, DESY, FILE_BYTES, ORIGIN, TAPE
from tests.services.rucio_front import failure

ANN = Operator("ann")


async def test_a_site_is_current_once_its_copy_is_complete(placement, rucio):
    name = rucio.dataset(blocks=2)
    pileup = await placement.add(name, ORIGIN, CERN)
    assert rucio.live() == {(name, ORIGIN), (name, CERN)}
    assert pileup["ruleIds"] == sorted(rule["id"] for rule in rucio.rules())
    assert (pileup["currentRSEs"], pileup["pileupSize"]) == ([ORIGIN], 2 * FILE_BYTES)

    rucio.transfer(name, CERN, most=1)
    pileup = await placement.later(name)
    assert (pileup["currentRSEs"], pileup["sites"][CERN]["progress"]) == ([ORIGIN], 0.5)
    rucio.transfer(name, CERN)
    assert (await placement.later(name))["currentRSEs"] == [ORIGIN, CERN]


async def test_a_rule_without_locks_has_no_progress_until_rucio_starts_it(start_placement, rucio):
    placement, name = await start_placement(asynchronous=True), rucio.dataset()
    site = (await placement.add(name, ORIGIN))["sites"][ORIGIN]
    assert rucio.rule(name, ORIGIN)["state"] == "INJECT"
    assert (site["state"], site["progress"]) == ("Replicating", 0)
    await asyncio.to_thread(rucio.server.run, "rucio-judge-injector", "--run-once")
    assert (await placement.later(name))["currentRSEs"] == [ORIGIN]


async def test_grouping_and_activity_reach_rucio(start_placement, rucio):
    placement = await start_placement(activity="Data Consolidation")
    whole, by_block = rucio.dataset(), rucio.dataset()
    await placement.add(whole, ORIGIN)
    await placement.add(by_block, ORIGIN, replicationGrouping="DATASET")
    found = {rule["name"]: (rule["grouping"], rule["activity"]) for rule in rucio.rules()}
    assert found == {
        whole: ("ALL", "Data Consolidation"),
        by_block: ("DATASET", "Data Consolidation"),
    }


async def test_only_disk_sites_can_be_wanted(placement, rucio):
    with pytest.raises(InputError, match=f"{TAPE}' is not a disk site"):
        await placement.add(rucio.dataset(), TAPE)
    with pytest.raises(InputError, match=f"did you mean '{CERN}'"):
        await placement.add(rucio.dataset(), CERN.lower())


async def test_a_deleted_rule_does_not_count_and_is_revived_when_wanted(placement, rucio):
    name = rucio.dataset()
    [rule] = (await placement.add(name, ORIGIN))["ruleIds"]
    pileup = await placement.set(name, active=False)
    assert (rucio.rule(name, ORIGIN)["state"], rucio.live()) == ("OK", set())
    assert (pileup["currentRSEs"], pileup["ruleIds"]) == ([], [])

    rucio.front.interfere("PUT", "/rules/", failure(), times=1)
    assert (await placement.set(name, active=True))["currentRSEs"] == []
    pileup = await placement.later(name)
    assert (pileup["currentRSEs"], pileup["ruleIds"]) == ([ORIGIN], [rule])
    assert rucio.live() == {(name, ORIGIN)}


@pytest.mark.parametrize("lost", [[CERN], [ORIGIN, CERN]])
async def test_vanished_rules_are_dropped_and_made_again_in_one_cycle(placement, rucio, lost):
    name = rucio.dataset(at=(ORIGIN, CERN))
    await placement.add(name, ORIGIN, CERN)
    gone = {rucio.rule(name, site)["id"] for site in lost}
    for rule in gone:
        await rucio.erase_rule(rule)
    pileup = await placement.later(name)
    assert rucio.live() == {(name, ORIGIN), (name, CERN)}
    assert len(pileup["ruleIds"]) == 2
    assert gone.isdisjoint(pileup["ruleIds"])


async def test_an_existing_rule_is_adopted(placement, rucio):
    name = rucio.dataset()
    rule = rucio.add_rule(name, ORIGIN)
    pileup = await placement.add(name, ORIGIN)
    assert (pileup["ruleIds"], pileup["currentRSEs"], rucio.front.changes) == ([rule], [ORIGIN], [])


async def test_an_unfinished_rule_at_a_dropped_site_is_deleted(placement, rucio):
    name = rucio.dataset()
    await placement.add(name, ORIGIN, CERN)
    pileup = await placement.set(name, expectedRSEs=[ORIGIN])
    assert rucio.live() == {(name, ORIGIN)}
    assert list(pileup["sites"]) == [ORIGIN]


async def test_a_moved_pileup_stays_until_the_new_site_is_whole(placement, rucio):
    name = rucio.dataset()
    await placement.add(name, ORIGIN)
    pileup = await placement.set(name, expectedRSEs=[CERN])
    assert rucio.live() == {(name, ORIGIN), (name, CERN)}
    assert (pileup["currentRSEs"], pileup["sites"][ORIGIN]["role"]) == ([ORIGIN], "leaving")
    rucio.transfer(name, CERN)
    assert (await placement.later(name))["currentRSEs"] == [CERN]
    assert rucio.live() == {(name, CERN)}


async def test_rules_for_several_sites_or_for_tape_are_reported_and_left(placement, rucio):
    name = rucio.dataset(at=(ORIGIN, TAPE))
    rucio.set_quota(TAPE, -1)
    rules = [rucio.add_rule(name, f"{ORIGIN}|{CERN}"), rucio.add_rule(name, TAPE)]
    assert {rule["state"] for rule in rucio.rules()} == {"OK"}
    pileup = await placement.add(name, CERN)
    assert pileup["currentRSEs"] == []
    assert all(rule in " ".join(pileup["problems"]) for rule in rules)
    rucio.transfer(name, CERN)
    await placement.later()
    assert len(rucio.live()) == 3


async def test_other_accounts_and_other_containers_are_not_touched(placement, rucio):
    name, other = rucio.dataset(), rucio.dataset()
    rucio.call("POST", f"/accounts/root/limits/local/{ORIGIN}", {"bytes": -1})
    foreign = rucio.add_rule(name, ORIGIN, account="root")
    rucio.add_rule(other, ORIGIN)
    await placement.add(name, ORIGIN)
    await placement.set(name, active=False)
    assert rucio.live() == {(other, ORIGIN)}
    assert rucio.call("GET", f"/rules/{foreign}")[0]["expires_at"] is None


async def test_quota_that_is_promised_but_not_yet_counted_is_spent(start_placement, rucio):
    placement = await start_placement(margin=100)
    rucio.set_quota(CERN, FILE_BYTES * 2 + 100)
    first, same_cycle, next_cycle = rucio.dataset(), rucio.dataset(), rucio.dataset()
    await placement.add(first, CERN, settle=False)
    await placement.add(same_cycle, CERN)
    site = (await placement.add(next_cycle, CERN))["sites"][CERN]
    await placement.later(hours=2)
    assert rucio.call("GET", f"/accounts/{rucio.name}/usage/local/{CERN}")[0]["bytes"] == 0
    assert rucio.live() == {(first, CERN)}
    assert (site["state"], site["reason"][:16]) == ("Pending", "too little quota")

    rucio.set_quota(CERN, FILE_BYTES * 3 + 101)
    await placement.later()
    assert len(rucio.live()) == 3


async def test_a_site_that_rucio_closed_waits_while_the_others_proceed(placement, rucio):
    rucio.server.add_sites("T2_CLOSED", availability_write=False)
    rucio.set_quota("T2_CLOSED", -1)
    rucio.front.interfere("POST", "/rules/", failure("RSEWriteBlocked"), containing=DESY)
    name = rucio.dataset()
    sites = (await placement.add(name, "T2_CLOSED", DESY, CERN))["sites"]
    assert rucio.live() == {(name, CERN)}
    assert sites["T2_CLOSED"]["reason"] == "Rucio has closed T2_CLOSED for writing"
    assert (sites[DESY]["state"], "RSEWriteBlocked" in sites[DESY]["reason"]) == ("Pending", True)


async def test_an_unused_pileup_keeps_its_rules(placement, rucio):
    name = rucio.dataset()
    before = await placement.add(name, ORIGIN, campaigns=[])
    assert await placement.later(name, days=400) == before
    assert rucio.live() == {(name, ORIGIN)}


async def test_an_inactive_pileup_is_cleaned_up_however_often_it_is_written(
    placement, rucio, stored_events
):
    name = rucio.dataset(blocks=2)
    assert (await placement.add(name, ORIGIN, containerFraction=0.5))["customName"]
    since = (await placement.set(name, active=False))["deactivatedOn"]
    await placement.later(days=14)
    assert (await placement.set(name, active=False, campaigns=["A"]))["deactivatedOn"] == since
    assert await placement.later(name, days=1, seconds=1) is None
    assert [event["subject"] for event in await stored_events("pileup.removed")] == [name]


async def test_a_rule_that_could_not_be_deleted_stays_on_record(placement, rucio):
    name = rucio.dataset()
    [rule] = (await placement.add(name, ORIGIN))["ruleIds"]
    rucio.set_rule(rule, locked=True)
    await placement.set(name, active=False)
    pileup = await placement.later(name, days=16)
    assert pileup["ruleIds"] == [rule]
    assert "UnsupportedOperation" in pileup["problems"][0]
    rucio.set_rule(rule, locked=False)
    assert await placement.later(name) is None
    assert rucio.live() == set()


async def test_removing_a_document_orphans_no_rule(placement, rucio, query):
    name = rucio.dataset()
    await placement.add(name, ORIGIN)
    with pytest.raises(ConflictError, match="deactivate"):
        await placement.commands.remove(name, ANN)
    await placement.commands.update(name, {"active": False}, ANN)
    await placement.commands.remove(name, ANN)
    assert await placement.get(name) is None
    assert (rucio.live(), await query("SELECT name FROM pileups")) == (set(), [])


async def test_a_document_removed_while_its_first_rule_is_made_leaves_none(placement, rucio):
    name = rucio.dataset()

    async def remove_first(forward):
        await placement.commands.remove(name, ANN)
        return await forward()

    rucio.front.interfere("POST", "/rules/", remove_first, times=1)
    assert await placement.add(name, ORIGIN) is None
    assert (len(rucio.rules()), rucio.live()) == (1, set())


async def test_a_cycle_does_not_undo_a_write_that_comes_in_its_middle(placement, rucio):
    name = rucio.dataset()

    async def write_first(forward):
        await placement.commands.update(name, {"campaigns": ["Late"]}, ANN)
        return await forward()

    rucio.front.interfere("POST", "/rules/", write_first, times=1)
    pileup = await placement.add(name, ORIGIN)
    assert (pileup["campaigns"], pileup["currentRSEs"]) == (["Late"], [ORIGIN])


async def test_a_rule_that_keeps_getting_stuck_is_reported_once(placement, rucio, stored_events):
    name = rucio.dataset()
    [rule] = (await placement.add(name, CERN))["ruleIds"]
    for state in "SRSRSR":
        await rucio.sql("UPDATE rules SET state = $1 WHERE id = $2", state, rule)
        site = (await placement.later(name, hours=7))["sites"][CERN]
    [event] = await stored_events("pileup.stuck")
    assert (event["data"]["ruleId"], event["data"]["stuckSince"]) == (rule, site["stuckSince"])
    rucio.transfer(name, CERN)
    assert (await placement.later(name))["sites"][CERN]["stuckSince"] is None


async def test_writes_move_neither_a_retry_nor_the_periodic_cycle(placement, rucio, query):
    name = rucio.dataset()
    rucio.front.interfere("POST", "/rules/", failure(), times=1)
    await placement.add(name, ORIGIN)
    due = "SELECT payload, due FROM tasks WHERE kind = 'placement.cycle' ORDER BY due"
    before = await query(due)
    for second in range(5):
        await placement.simulator.wait(timedelta(seconds=4))
        await placement.set(name, campaigns=[f"C{second}"])
    assert (len(before), await query(due), rucio.live()) == (2, before, set())
    await placement.simulator.wait(timedelta(seconds=10))
    assert rucio.live() == {(name, ORIGIN)}


async def test_the_log_tells_of_tasks_and_rules_and_holds_no_secret(placement, rucio):
    name = rucio.dataset()
    with capture_logs() as lines:
        [rule] = (await placement.add(name, ORIGIN))["ruleIds"]
        await placement.set(name, active=False)

    def logged(event, **fields):
        return any(line["event"] == event and fields.items() <= line.items() for line in lines)

    for task in ("monitoring", "size", "partial", "inactive", "active", "clean-up"):
        assert logged("task started", task=task)
        assert logged("task ended", task=task)
    assert logged("add-rule", container=f"cms:{name}", site=ORIGIN, rule=rule)
    assert logged("placement", pileup=name, site=ORIGIN, rule=rule, state="Complete")
    assert logged("delete-rule", container=f"cms:{name}", rule=rule)
    assert logged("cycle ended", pileups=1, steps=1)
    assert rucio.password not in str(lines)
    assert rucio.server.token(rucio.name, rucio.password) not in str(lines)
