import asyncio
from datetime import timedelta

import pytest

from gridwarden.daemon.intake.message import Message
from gridwarden.handlers.status.view import storage_statuses
from gridwarden.schema.elements import ElementChanged
from gridwarden.schema.faults import InputError, NotFoundError
from tests.status.site import SPACE, node, space

STORAGE = {"element": "Resource", "elementType": "StorageElement", "name": "se"}


async def test_a_message_covers_every_status_type_or_the_one_it_names(start, stored_events):
    site = await start({"policies": SPACE, "status_types": {"Queue": ["Submit", "Run"]}})
    await site.send(STORAGE | space(50), node("q", elementType="Queue"))
    await site.send({"element": "Resource", "name": "se", "statusType": "writeaccess"} | space(0))
    assert {row["statusType"]: row["status"] for row in await site.rows()} == {
        "ReadAccess": "Active",
        "WriteAccess": "Banned",
        "CheckAccess": "Active",
        "RemoveAccess": "Active",
        "Submit": "Unknown",
        "Run": "Unknown",
    }
    event = (await stored_events("element.status-changed"))[-1]
    assert event["data"] == await site.row("se", status="Banned") | {"previousStatus": "Active"}


async def test_a_row_of_diracs_table_is_a_valid_message(start):
    site = await start({"policies": SPACE})
    row = {"Name": "ce", "StatusType": "all", "VO": "all", "Status": "Bad", "Reason": "slow"}
    row |= {"ElementType": "CE", "TokenOwner": "bob", "TokenExpiration": "9999-12-31 23:59:59"}
    row |= {"DateEffective": "2025-03-01 10:00:00", "LastCheckTime": "2025-03-02 10:00:00"}
    await site.send(row | {"element": "Resource"})
    wanted = {"reason": "slow", "tokenExpiration": None, "dateEffective": "2025-03-01T10:00:00Z"}
    assert await site.status("ce", **wanted) == "Degraded"


@pytest.mark.parametrize(
    ("message", "complaint"),
    [
        (node(measurments={}), "did you mean 'measurements'"),
        (node(measurements={"FreeDiskSpaec": {"Free": 1}}), "did you mean 'FreeDiskSpace'"),
        (node(**space("lots")), "measurements.FreeDiskSpace: Free"),
        (node(**space(True)), "measurements.FreeDiskSpace: Free"),
        (node(measurements={"Heat": {"Celsius": "hot"}}), "measurements.Heat.Celsius"),
        (STORAGE | {"statusType": "WriteAcess"}, "did you mean 'WriteAccess'"),
        ({"element": "Resource", "name": "new"}, "elementType: required"),
        (node("good", elementType="Other"), "registered as a Node"),
        (node(measurements={f"m{n}": {"x": 1} for n in range(101)}), "at most 100"),
    ],
)
async def test_a_bad_item_is_rejected_alone(start, message, complaint):
    args = {"measurement": "Heat", "field": "Celsius", "banned_above": 80}
    site = await start({"policies": {"Threshold": {"args": args}}})
    answer = await site.simulator.send("element-changed", [node("good"), message, node("fine")])
    [refusal] = answer.rejected
    assert complaint in refusal.reason
    assert await site.names() == ["fine", "good"]


async def test_an_older_measurement_never_replaces_a_newer_one(start):
    site = await start({"policies": SPACE})
    await site.send(node(**space(50), time="2026-01-04 12:00"))
    await site.send(node(**space(0), time="2026-01-04 11:00"))
    assert await site.history() == ["Active"]


@pytest.mark.parametrize(("time", "status"), [("2026-01-06", "Active"), ("2062-01-05", "Banned")])
async def test_a_date_far_ahead_does_not_shut_out_the_next_measurement(start, time, status):
    site = await start({"policies": SPACE})
    await site.send(node(**space(50), time=f"{time} 00:00"))
    await site.send(node(**space(0), time="2026-01-05 00:00"))
    assert await site.status() == status


async def test_leaving_banned_keeps_the_reasons_and_waits_in_probing(start):
    """DIRACGrid/DIRAC#376"""
    site = await start({"policies": SPACE})
    await site.send(node(**space(0)), node(**space(50)))
    reason = "50 TB of 100 TB free ### RssMachine forced status Active to Probing"
    assert await site.status(reason=reason) == "Probing"
    await site.wait("19m")
    await site.send(node(**space(60)))
    assert await site.status() == "Probing"
    await site.wait("1m")
    assert await site.history() == ["Banned", "Probing", "Active"]


async def test_a_probe_from_before_the_probing_does_not_open_the_gate(start):
    site = await start({"policies": SPACE})
    passed = {"Probe": {"Passed": True}}
    await site.wait("10m")
    await site.send(node(**space(0)), node(**space(50)))
    await site.send(node(measurements=passed, time="2026-01-05 00:05"))
    assert await site.status() == "Probing"
    await site.send(node(measurements=passed, time="2026-01-05 00:10"))
    assert await site.status() == "Active"


async def test_error_is_no_way_round_the_gate(start):
    site = await start({"policies": SPACE})
    await site.send(node(**space(0)))
    await site.do("set-status", name="n", status="Error", reason="crashed")
    await site.send(node(**space(50)))
    await site.do("release-token", name="n")
    assert await site.status() == "Probing"


async def test_a_message_after_a_decision_postpones_the_inspection(start):
    policies = {"AlwaysActive": {}, "AlwaysDegraded": {"match": {"status": "Active"}}}
    site = await start({"policies": policies, "lifetimes": {"Degraded": "30m"}})
    await site.send(node())
    await site.wait("10m")
    await site.send(node())
    await site.wait("29m")
    assert await site.status() == "Degraded"
    await site.wait("1m")
    assert await site.status() == "Active"


async def test_a_stale_measurement_stops_counting_at_its_maximum_age(start):
    site = await start({"policies": {"FreeDiskSpace": {"max_age": "7m"}}})
    await site.send(node(**space(1)))
    await site.wait("419s")
    assert await site.status() == "Degraded"
    await site.wait("1s")
    assert await site.status() == "Unknown"


async def test_a_vos_row_overrides_the_general_one(start, database):
    site = await start({"policies": SPACE})
    await site.send(
        STORAGE | space(50), STORAGE | {"vO": "cms"} | space(0), STORAGE | {"vO": "lhcb"}
    )
    await site.send(STORAGE | space(1))
    async with database.connection() as connection:
        seen = {
            vo: (await storage_statuses(connection, ["se", "other"], vo))
            for vo in ("all", "cms", "lhcb", "atlas")
        }
    assert {vo: found["se", "ReadAccess"].status for vo, found in seen.items()} == {
        "all": "Degraded",
        "cms": "Banned",
        "lhcb": "Degraded",
        "atlas": "Degraded",
    }
    assert seen["all"]["other", "ReadAccess"].status == "Unknown"


async def test_a_new_vo_row_does_not_escape_an_operators_ban(start):
    site = await start({"policies": SPACE})
    await site.send(node())
    await site.do("set-status", name="n", status="Banned", reason="flood")
    await site.send(node(vO="cms", **space(50)))
    assert await site.status(vO="cms") == "Banned"
    await site.do("set-status", name="n", vO="atlas", status="Active", reason="rescue")
    assert {row["vO"] for row in await site.rows(status="Active")} == {"atlas"}


async def test_a_members_change_decides_its_site_in_the_same_transaction(start):
    policies = {
        "Space": {"type": "FreeDiskSpace", "match": {"element": "Resource"}},
        "PropagationPolicy": {"match": {"element": "Site"}},
    }
    site = await start({"policies": policies})
    await site.send({"element": "Site", "name": "S"}, STORAGE | {"site": "S"} | space(50))
    await site.send(STORAGE | space(1))
    await site.send(STORAGE | space(0))
    assert await site.history("S") == ["Active", "Degraded", "Banned"]
    assert "policy Space says Banned: 0 TB of 100 TB free" in await site.story("S")
    await site.send(STORAGE | {"name": "other", "site": "T"} | space(50))
    await site.send(STORAGE | {"name": "other", "site": "S"})
    assert await site.status("S") == "Probing"
    assert await site.names(element="Site") == ["S"]


async def test_the_story_follows_the_policy_that_still_objects(start):
    site = await start({"policies": SPACE | {"CEAvailability": {}}})
    await site.send(node(**space(0)))
    await site.send(node(measurements={"CEAvailability": {"Status": "Closed"}}))
    await site.send(node(**space(50)))
    row, policy, message = await site.story()
    assert row == "n: stays Banned"
    assert policy.startswith("policy CEAvailability says Banned")
    assert "message" in message


async def test_unchanged_messages_leave_no_trace(start):
    site = await start({"policies": SPACE})
    await site.send(node(**space(1)))
    count = "SELECT (SELECT count(*) FROM causes), (SELECT count(*) FROM outbox)"
    before = await site.fetch(count)
    await site.send(node(**space(2)), node(**space(3)))
    await site.wait("1h")
    assert await site.fetch(count) == before


async def test_a_manual_status_resists_policies_until_its_token_expires(start):
    """DIRACGrid/DIRAC#8213"""
    site = await start({"policies": SPACE, "actions": {"SlackAction": {"match": {"name": "-"}}}})
    await site.send(node(**space(50)))
    await site.do("set-status", name="n", status="Degraded", reason="watch", **{"for": "3h7m"})
    await site.send(node(**space(0)))
    await site.wait("3h6m")
    assert await site.status(tokenOwner="alice", reason="watch") == "Degraded"
    [warning] = site.told()
    assert "alice's token on n expires at 2026-01-05 03:07 UTC" in warning
    await site.wait("1m")
    assert await site.status(tokenOwner="rs_svc") == "Banned"
    assert "expired" in site.told()[1]


async def test_a_token_lasts_a_day_and_can_be_extended_and_taken_over(start):
    site = await start({"policies": SPACE})
    await site.send(node(**space(0)))
    await site.do("take-token", name="n")
    assert (await site.row())["tokenExpiration"] == "2026-01-06T00:00:00Z"
    await site.do("take-token", name="n", operator="bob", forever=True)
    assert await site.status(tokenOwner="bob", tokenExpiration=None) == "Banned"
    await site.do("release-token", name="n")
    assert (await site.story())[1].startswith("policy Space says Banned")
    with pytest.raises(NotFoundError):
        await site.do("take-token", name=["n", "ghost"])
    with pytest.raises(InputError, match="too early"):
        await site.do("take-token", name="n", until="2020-01-01")
    assert (await site.row())["tokenOwner"] == "rs_svc"


async def test_policies_never_overwrite_an_operator_in_a_race(start):
    site = await start({"policies": SPACE})
    names, take = (
        [f"n{number}" for number in range(12)],
        site.simulator.intakes["element-changed"].take,
    )
    await site.send(*map(node, names))
    for name in names:
        body = f'{{"element": "Node", "name": "{name}", "measurements": {{"FreeDiskSpace": '
        message = Message(f'{body}{{"Total": 9, "Free": 9}}}}}}'.encode())
        ban = site.job.steps["set-status"]({"name": name, "status": "Banned", "reason": "flood"})
        await asyncio.gather(take([message]), ban, take([message]))
    assert await site.names(status="Banned", reason="flood") == sorted(names)


async def test_a_dry_evaluation_gives_the_whole_decision_and_changes_nothing(start):
    policies = SPACE | {"AlwaysProbing": {"combine": False}}
    actions = {"SlackAction": {"results": {"AlwaysProbing": "Probing"}}}
    site = await start({"policies": policies, "actions": actions})
    await site.send(node(**space(50)))
    before = await site.rows()
    [found] = await site.job.evaluate(ElementChanged.model_validate(node(**space(0))))
    assert (found.previous_status, found.status, found.actions) == (
        "Active",
        "Banned",
        ["SlackAction"],
    )
    assert [(r.status, r.combined) for r in found.results] == [("Banned", True), ("Probing", False)]
    assert await site.rows() == before


async def test_old_history_is_purged_and_a_retired_element_leaves_no_readings(start):
    """DIRACGrid/DIRAC#4629"""
    site = await start({"policies": SPACE, "history_retention": "1h"})
    await site.send(node(**space(0)))
    await site.wait("90m")
    await site.send(node(deleted=True), node())
    assert await site.status() == "Unknown"
    for rule in site.job.retention():
        assert rule.age == timedelta(hours=1)
        await site.fetch(rule.statement, site.simulator.clock.time - rule.age, 100)
    reasons = await site.fetch("SELECT reason FROM element_history ORDER BY id")
    assert [reason for (reason,) in reasons] == ["Retired", "No FreeDiskSpace measurement"]


async def test_new_rules_apply_at_a_reload_and_across_a_restart(start):
    storage = {"a": {"url": "a", "site": "S"}, "b": {"url": "b"}}
    site = await start({"policies": {"AlwaysActive": {}}}, storage=storage)
    assert len(await site.rows(name="a", site="S", status="Active")) == 4
    await site.send(*(node(f"n{number}") for number in range(520)))
    await site.reload({"policies": {"AlwaysDegraded": {}}}, storage={"a": storage["a"]})
    assert await site.rows(name="b") == []
    assert {row["status"] for row in await site.rows()} == {"Degraded"}
    site = await start({"policies": {"AlwaysBanned": {}}})
    assert len(await site.rows(status="Banned")) == len(await site.rows()) == 520
