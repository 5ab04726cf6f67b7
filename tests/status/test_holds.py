"""Safeguards and mistakes in the configuration cost no request."""

from datetime import timedelta

import pytest

from gridwarden.daemon.settings.changes import differences
from tests.status.site import SPACE, space

pytestmark = pytest.mark.slow

RULES = {"policies": SPACE | {"Downtime": {}, "TransferOutcomes": {}, "Probe": {}}}
STORAGE = {name: {"url": name} for name in "abc"}
A = {"element": "Resource", "name": "a"}


async def submit(site, target, files=1, kind="ReplicateAndRegister"):
    lfns = [{"LFN": f"/vo/{target}/{number}"} for number in range(files)]
    operation = {"Type": kind, "TargetSE": target, "Files": lfns}
    await site.simulator.send(
        "request-submitted", {"RequestName": target, "Operations": [operation]}
    )


async def request(site, name):
    requests = (await site.simulator.observe())["requests"]
    return next(each for each in requests if each["RequestName"] == name)


@pytest.mark.parametrize("kind", ["ReplicateAndRegister", "PhysicalRemoval"])
async def test_failures_cost_no_attempts_while_the_ban_is_withheld(start, kind):
    site = await start(RULES | {"caps": {"None": {"max_banned": 0}}}, storage=STORAGE)
    site.simulator.spine.rehearsal.failing_storage.add("a")
    await submit(site, "a", files=10, kind=kind)
    await site.wait("3h")
    assert await site.names(withheldBy="None") == ["a"]
    waiting = await request(site, "a")
    assert {file["Attempt"] for file in waiting["Operations"][0]["Files"]} == {1}
    assert "fails in this timeline" in waiting["Error"]
    site.simulator.spine.rehearsal.failing_storage.clear()
    await site.wait("10m")
    assert (await request(site, "a"))["Status"] == "Done"


async def test_a_start_with_the_wrong_configuration_destroys_nothing(start):
    site = await start(RULES, storage=STORAGE)
    await site.send(A | space(0))
    await site.do("set-status", name="b", status="Banned", reason="corrupts data", forever=True)
    await site.do("add-downtime", name="c", start="2099-01-01", reason="far", **{"for": "8h"})
    for name in "abc":
        await submit(site, name if name != "c" else "b")

    site = await start()
    await submit(site, "c")
    await site.wait("1d")
    assert await site.names(status="Banned") == ["a", "b"]
    assert (await request(site, "c"))["Error"] == "held by c, whose [storage] section is missing"
    overdue = await site.job.queries.overdue(timedelta(days=2))
    assert [(each.kind, each.name) for each in overdue] == [("missing-section", n) for n in "abc"]

    site = await start(RULES, storage=STORAGE)
    assert await site.names(status="Banned") == ["a", "b"]
    assert len(await site.job.queries.downtimes("c")) == 1
    assert [(await request(site, n))["Status"] for n in "abc"] == ["Waiting", "Waiting", "Done"]
    assert "missing" not in str(await site.rows())


async def test_only_a_storage_that_holds_nothing_goes_with_its_section(start, query):
    site = await start(RULES, storage=STORAGE)
    await site.send(A | space(50))
    site.simulator.spine.rehearsal.failing_storage.add("b")
    await submit(site, "b")
    with pytest.raises(ValueError, match="remove that and reload first"):
        await site.do("retire", name="b", reason="gone")
    planner = site.job.planner(site.config(RULES), {})
    assert {row.name for row in (await planner.plan()).retired} == {"c"}
    assert [(each.name, each.requests) for each in planner.storages] == [("a", 0), ("b", 1)]

    site = await start(RULES)
    await site.wait("1h")
    assert await site.names() == ["a", "b"]
    await site.do("retire", name="b", reason="gone")
    assert (await request(site, "b"))["Status"] == "Failed"
    assert await query("SELECT FROM causes WHERE summary = 'alice retired b: gone'")


async def test_a_message_cannot_retire_a_configured_storage(start):
    site = await start(RULES, storage=STORAGE)
    [refusal] = (await site.simulator.send("element-changed", A | {"deleted": True})).rejected
    assert "comes from a [storage] section" in refusal.reason
    assert len(await site.rows(name="a")) == 4


async def test_long_bans_and_holds_are_listed_but_announced_ones_are_no_bans(start):
    site = await start(RULES, storage=STORAGE)
    await site.send(A | space(0))
    await site.do("add-downtime", name="b", reason="works", **{"for": "2d"})
    await site.wait("1h")
    await submit(site, "b")
    await site.wait("6h")
    overdue = await site.job.queries.overdue(timedelta(hours=6))
    found = [(each.kind, each.name, each.requests) for each in overdue]
    assert found == [("ban", "a", 0), ("hold", "b", 1)]
    longest = (await site.job.gauges())["longest_wait_seconds"]
    assert (longest["ban"], longest["hold"]) == (7 * 3600, 6 * 3600)


async def test_changes_are_named_without_their_values(start):
    site = await start()
    before = site.config(RULES, storage=STORAGE, credentials={"x": {"token": "old"}})
    storage = {"a": {"url": "elsewhere"}, "b": {"url": "b"}, "d": {"url": "c"}}
    after = site.config(RULES, storage=storage, credentials={"x": {"token": "new"}})
    assert sorted(differences(before, after)) == [
        "added storage.d",
        "changed credentials.x.token",
        "changed storage.a.url",
        "removed storage.c",
    ]
