import asyncio
import json

import pytest

from gridwarden.daemon.intake.message import Message
from gridwarden.handlers.spine.followups import TRANSFER_OUTCOMES, TransferOutcomes
from gridwarden.schema.elements import ElementChanged
from gridwarden.schema.statuses import Access
from tests.status.site import SPACE, node, outage, space

TELL = {"SlackAction": {"combined": {"Status": "Error"}}}
TEN = [f"n{number}" for number in range(10)]


def everyone(names, free, **more):
    return [node(name, **space(free), **more) for name in names]


async def test_bans_past_a_cap_are_withheld_told_once_and_can_be_approved(start):
    caps = {"Nodes": {"match": {"name": "n[0-9]"}, "max_share": 0.3}}
    site = await start({"policies": SPACE, "caps": caps, "actions": TELL})
    await site.send(*everyone([*TEN, "outsider"], 50))
    await site.send(*everyone(TEN[:5], 0))
    await site.send(*everyone([*TEN[:6], "outsider"], 0))
    await site.wait("1h")
    assert await site.names(status="Banned") == ["n0", "n1", "n2", "outsider"]
    assert await site.names(status="Active", withheldBy="Nodes") == ["n3", "n4", "n5"]
    assert (await site.row("n3"))["reason"].endswith("Ban withheld: cap Nodes allows 3")
    [notice] = site.told()
    assert "Cap Nodes withholds bans" in notice

    await site.do("approve-bans", name="n4", reason="really full")
    await site.send(*everyone(["n5"], 50))
    await site.wait("1h")
    assert await site.status("n4") == "Banned"
    assert "alice approved the ban of n4: really full" in await site.story("n4")
    assert await site.names(withheldBy="Nodes") == ["n3"]


async def test_a_withheld_ban_takes_the_place_of_one_that_has_ended(start):
    site = await start({"policies": SPACE, "caps": {"One": {"max_banned": 1}}})
    await site.send(*everyone("ab", 0))
    await site.wait("3m")
    await site.send(*everyone("a", 50))
    await site.wait("19m")
    assert (await site.status("a"), await site.status("b")) == ("Probing", "Unknown")
    await site.wait("1m")
    assert (await site.status("a"), await site.status("b")) == ("Active", "Banned")


async def test_a_cap_counts_elements_by_site_and_ignores_operators_bans(start):
    site = await start({"policies": SPACE, "caps": {"Each": {"per": "site", "max_banned": 1}}})
    await site.send(node("manual", site="A"))
    await site.do("set-status", name="manual", status="Banned", reason="flood")
    storage = {"element": "Resource", "elementType": "StorageElement", "name": "se", "site": "A"}
    await site.send(storage | space(0), *everyone("a", 0, site="A"), *everyone("bc", 0, site="B"))
    assert len(await site.rows(name="se", status="Banned")) == 4
    assert await site.names(withheldBy="Each") == ["a", "c"]


async def test_concurrent_transactions_do_not_exceed_a_cap(start):
    site = await start({"policies": SPACE, "caps": {"Two": {"max_banned": 2}}, "actions": TELL})
    await site.send(*everyone(TEN, 50))
    take = site.simulator.intakes["element-changed"].take
    await asyncio.gather(*(take([Message(json.dumps(m).encode())]) for m in everyone(TEN, 0)))
    await site.simulator.settle()
    assert len(await site.names(status="Banned")) == 2
    assert len(site.told()) == 1


@pytest.mark.parametrize("status", ["Error", "Probing"])
async def test_a_cap_limits_every_way_out_of_use(start, status):
    rules = {"policies": {"Propagation": {}}, "caps": {"Two": {"max_banned": 2}}}
    site = await start(rules | {"lifetimes": {"Probing": "1s"}})

    async def say(status, names):
        await site.send(*(node(n, measurements={"Propagation": {"Status": status}}) for n in names))

    await say("Active", "abcde")
    for name in "abcde":
        await say(status, name)
    assert await site.names(status=status) == ["a", "b"]
    assert await site.names(status="Active", withheldBy="Two") == ["c", "d", "e"]
    assert (await site.row("c"))["reason"].endswith(f"{status} withheld: cap Two allows 2")
    await site.do("approve-bans", name="c")
    await say("Banned", "bd")
    assert await site.names(status=status) == ["a", "c"]
    assert await site.names(status="Banned") == ["b"]
    await site.send(node("b", deleted=True), node("e", deleted=True))
    await say("Active", "a")
    await site.wait("1s")
    assert await site.names(status="Banned") == ["d"]


async def test_an_announced_downtime_is_not_held_down(start):
    policies = SPACE | {"Downtime": {"args": {"drain": "5m"}}}
    site = await start({"policies": policies, "damping": {"All": {"hold_down": "30m"}}})
    announced = {"Downtime": [outage("00:10", "01:00")]}
    await site.send(node(measurements=announced), node("full", measurements=announced))
    await site.send(node("full", **space(0)))
    await site.wait("5m")
    assert await site.names(status="Degraded") == ["full", "n"]
    await site.wait("5m")
    assert await site.names(status="Banned") == ["full", "n"]


async def test_damping_ignores_flaps_in_both_directions(start):
    damping = {"All": {"hold_down": "2m", "recovery": "7m"}}
    site = await start({"policies": SPACE, "damping": damping})
    await site.send(node(**space(50)))
    for free, wait in [(0, "119s"), (50, "1s")] * 2 + [(0, "119s")]:
        await site.send(node(**space(free)))
        await site.wait(wait)
    assert await site.history() == ["Active"]
    await site.wait("1s")
    assert "message" in (await site.story())[2]
    for free, wait in [(50, "6m"), (0, "1s"), (50, "6m")]:
        await site.send(node(**space(free)))
        await site.wait(wait)
    assert await site.history() == ["Active", "Banned"]
    await site.wait("1m")
    assert await site.status() == "Probing"


async def test_a_silence_mutes_notices_but_not_decisions(start):
    site = await start({"policies": SPACE, "actions": {"SlackAction": {}}})
    await site.do("add-silence", match={"site": "A*"}, reason="works", **{"for": "1h"})
    await site.do("add-silence", match={"name": "b"}, reason="works", **{"for": "9h"})
    await site.send(*everyone("a", 1, site="A1"), *everyone("bc", 1))
    assert await site.names(status="Degraded") == ["a", "b", "c"]
    await site.wait("1h")
    await site.do("end-silence", id=2)
    await site.send(*everyone("ab", 0))
    assert sorted(text.split()[1] for text in site.told()) == ["a:", "b:", "c:"]


async def test_a_freezing_silence_keeps_the_policies_from_changing_a_status(start):
    rules = {"policies": SPACE, "damping": {"All": {"hold_down": "4m"}}}
    site = await start(rules | {"actions": {"SlackAction": {"combined": {"Status": "Banned"}}}})
    await site.send(*everyone("abcd", 50))
    for names, length in (("[ac]", "27m"), ("b", "9h")):
        silence = {"match": {"name": names}, "for": length, "freeze": True}
        await site.do("add-silence", reason="works", **silence)
    await site.send(*everyone("abd", 0))
    await site.do("set-status", name="c", status="Degraded", reason="by hand")
    await site.wait("26m")
    assert [row["status"] for row in await site.rows()] == ["Active"] * 2 + ["Degraded", "Banned"]
    reason = "0 TB of 100 TB free ### Frozen by alice's silence 1 until 2026-01-05 00:27 UTC"
    [dry] = await site.job.evaluate(ElementChanged.model_validate(node("a")))
    assert (await site.row("a"))["reason"] == dry.reason == reason
    await site.wait("1m")
    assert await site.names(status="Banned") == ["a", "d"]
    await site.do("end-silence", id=2)
    assert await site.names(status="Banned") == ["a", "b", "d"]
    assert "alice ended silence 2" in await site.story("b")
    assert len(site.told()) == 3


async def test_a_shadow_policy_is_recorded_and_has_no_effect(start):
    policies = {"AlwaysActive": {}, "Trial": {"type": "FreeDiskSpace", "shadow": True}}
    site = await start({"policies": policies})
    await site.send(node(**space(0)))
    assert await site.status(shadowStatus="Banned", reason="AlwaysActive") == "Active"
    [(summary,)] = await site.fetch("SELECT summary FROM causes WHERE aspect = 'all Trial'")
    assert summary == "n: shadow policy Trial says Banned: 0 TB of 100 TB free"


async def test_a_plan_tells_what_other_rules_would_do_and_changes_nothing(start):
    site = await start({"policies": SPACE}, storage={"old": {"url": "old"}})
    member = {"element": "Resource", "elementType": "CE", "name": "graph", "site": "S"}
    await site.send(node("full", **space(0.05)), *everyone("xy", 50), member)
    await site.send({"element": "Site", "name": "S"}, node("held", tokenOwner="bob", **space(50)))
    before = await site.rows()
    policies = {
        "Graph": {"match": {"element": "Resource"}},
        "AlwaysBanned": {"match": {"name": ["x", "y", "held"]}},
        "Propagation": {"match": {"element": "Site"}},
    }
    status = {
        "policies": policies,
        "caps": {"One": {"match": {"name": "?", "element": "Node"}, "max_banned": 1}},
    }
    plan = await site.job.plan(
        site.config(status, storage={"new": {"url": "n"}}), {"graph": "ERROR"}
    )
    assert {kind: sorted({row.name for row in rows}) for kind, rows in plan} == {
        "banned": ["S", "graph", "x"],
        "released": ["full"],
        "changed": ["new"],
        "withheld": ["y"],
        "retired": ["old"],
    }
    assert await site.rows() == before


async def test_a_probe_really_tests_the_storage(start, tmp_path):
    policies = SPACE | {"Probe": {}}
    site = await start({"policies": policies}, storage={"se": {"url": "se"}}, real=True)
    row = {"element": "Resource", "name": "se", "statusType": "WriteAccess"}
    await site.send(row | space(0), row | space(50))
    await site.wait("12m")
    assert (await site.row("se", status="Banned"))["reason"].startswith("The probe failed")
    (tmp_path / "se").mkdir()
    await site.wait("3m")
    changes = (await site.history("se"))[4:]
    assert changes == ["Banned", "Probing", "Banned", "Probing", "Active"]
    assert "a probe of se WriteAccess passed" in await site.story("se", "WriteAccess")
    assert list((tmp_path / "se").iterdir()) == []


async def test_an_earlier_probe_does_not_open_the_gate_again(start):
    policies = SPACE | {"Probe": {"match": {"status": "Probing"}}}
    site = await start({"policies": policies}, storage={"se": {"url": "se"}})
    flap = [{"element": "Resource", "name": "se"} | space(free) for free in (0, 50)]
    await site.send(*flap)
    assert len(await site.rows(status="Active")) == 4
    site.simulator.spine.rehearsal.failing_storage.add("se")
    await site.send(*flap)
    assert len(await site.rows(status="Banned")) == 4


async def test_failing_transfers_ban_the_access_that_fails_until_the_window_passes(start):
    storage = {"bad": {"url": "bad"}, "good": {"url": "good"}}
    site = await start({"policies": {"TransferOutcomes": {}}}, storage=storage)
    for _ in range(2):
        assert await site.rows(status="Banned") == []
        async with site.simulator.spine.transaction() as transaction:
            for outcome in (("bad", Access.WRITE, 0, 6, "refused"), ("good", Access.READ, 6, 0)):
                transaction.announce(TRANSFER_OUTCOMES, TransferOutcomes(*outcome), None)
        await site.wait("2m")
    banned = await site.row("bad", status="Banned", statusType="WriteAccess")
    assert banned["reason"] == "12 of 12 transfers failed in 15m, last with: refused"
    assert await site.status("good", statusType="ReadAccess") == "Active"
    await site.wait("11m")
    assert await site.status("bad", statusType="WriteAccess") == "Probing"
