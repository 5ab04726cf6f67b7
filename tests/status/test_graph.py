import asyncio
import json
from types import SimpleNamespace

import pytest

from gridwarden.handlers.spine.inbox import Item
from tests.scenarios import rig
from tests.services.waiting import eventually
from tests.status.site import node

TEMPLATE = {
    "metadata": {"version": 3, "name": "down", "type": "standard"},
    "entities": {"alarm": {"category": "ALARM"}, "host": {"type": "host"}},
    "scenarios": [
        {
            "condition": "alarm [on] host",
            "actions": [{"set_state": {"state": "ERROR", "target": "host"}}],
        }
    ],
}
ALARM = [
    {"op": "upsert", "vertex": {"id": "n", "category": "RESOURCE", "type": "host"}},
    {"op": "upsert", "vertex": {"id": "a", "category": "ALARM", "type": "z", "name": "link down"}},
    {"op": "upsert", "edge": {"source": "a", "target": "n", "label": "on"}},
]


@pytest.fixture
async def site(start, tmp_path):
    (tmp_path / "down.yaml").write_text(json.dumps(TEMPLATE))
    return await start({"policies": {"Graph": {}}}, scenarios={"templates": ["down.yaml"]})


async def test_a_deduced_state_decides_its_element_at_once(site):
    await site.send(node())
    await site.simulator.send("graph-event", ALARM)
    row, policy, state, *rest = await site.story()
    assert row == "n: Active → Banned"
    assert policy == "policy Graph says Banned: The deduced state is ERROR"
    assert "ERROR" in state
    assert any("link down" in line for line in rest)
    await site.simulator.send("graph-event", {"op": "delete", "vertex": {"id": "a"}})
    assert await site.status() == "Probing"


async def test_a_state_that_changes_during_a_registration_is_not_missed(site):
    async def is_done_or_waiting():
        return alarm.done() or await site.fetch("SELECT FROM pg_locks WHERE NOT granted")

    inbox = site.job.inbox
    async with site.simulator.spine.transaction() as transaction:
        await inbox.apply(transaction, [Item(inbox.parse(node()), SimpleNamespace(cause=None))])
        alarm = asyncio.create_task(site.simulator.send("graph-event", ALARM))
        await eventually(is_done_or_waiting)
    await alarm
    assert await site.status() == "Banned"


@pytest.mark.parametrize(("grave", "mild"), [("CRITICAL", "SUBOPTIMAL"), ("ERROR", "DELETED")])
async def test_a_state_that_outranks_a_graver_one_lifts_no_ban(start, grave, mild):
    text = rig.template(
        ("down [on] host", rig.sets(grave, "host")), ("slow [on] host", rig.sets(mild, "host"))
    )
    sections = {"scenarios": {"templates": [{"text": text}]}}
    site = await start({"policies": {"Graph": {}}}, **sections)
    await site.send(node("h"))
    events = [*rig.host("h"), *rig.alarm("b", "slow", "h"), *rig.alarm("a", "down", "h")]
    await site.simulator.send("graph-event", events)
    site = await start({"policies": {"Graph": {}}}, **sections)
    await site.wait("1h")
    assert await site.status("h", reason=f"The deduced state is {grave}") == "Banned"
    await site.simulator.send("graph-event", rig.delete("a"))
    assert await site.status("h") == "Probing"
