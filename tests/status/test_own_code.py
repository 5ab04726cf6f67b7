import json

import pytest

from gridwarden.handlers.status.job import StatusJob
from tests.status.site import SPACE, node, space

CODE = """
import json, os, pathlib

def judge(element, measurements, args):
    print("chatter")
    name = element["name"]
    while name == "hangs":
        pass
    if name == "dies":
        os._exit(1)
    if name == "babbles":
        return {"Status": "Splendid"}
    if name == "raises":
        raise KeyError("Load")
    return ("Banned", "too hot") if measurements["Heat"]["Celsius"] > args["most"] else "Active"

async def act(notice, args):
    pathlib.Path(args["file"]).write_text(json.dumps(notice))
"""


@pytest.fixture
def rules(tmp_path):
    (tmp_path / "mine.py").write_text(CODE)
    policy = {"type": "mine:judge", "args": {"most": 80}, "timeout": "2s"}
    return {"python_path": ["."], "policies": {"Mine": policy}}


def heat(name, celsius):
    return node(name, measurements={"Heat": {"Celsius": celsius}})


async def test_a_policy_that_fails_gives_error_to_its_element_alone(start, rules):
    site = await start(rules)
    await site.send(
        *map(node, ("hangs", "dies", "babbles", "raises")), heat("hot", 90), heat("ok", 9)
    )
    assert {row["name"]: (row["status"], row["reason"]) for row in await site.rows()} == {
        "hangs": ("Error", "Policy Mine did not answer within 2s"),
        "dies": ("Error", "Policy Mine crashed: its process ended"),
        "babbles": ("Error", "Policy Mine answered {'Status': 'Splendid'}, which is no status"),
        "raises": ("Error", "Policy Mine crashed: KeyError: 'Load'"),
        "hot": ("Banned", "too hot"),
        "ok": ("Active", "Mine"),
    }


async def test_good_news_waits_for_the_answer_and_bad_news_does_not(start, rules):
    rules["policies"] |= SPACE
    site = await start(rules)
    await site.send(node(measurements={"Heat": {"Celsius": 90}, **space(50)["measurements"]}))
    assert await site.history() == ["Unknown", "Banned"]
    await site.send(node("raises", **space(0)))
    assert await site.history("raises") == ["Banned", "Error"]


async def test_an_action_of_ones_own_gets_the_notice(start, rules, tmp_path):
    action = {"type": "mine:act", "args": {"file": str(tmp_path / "out")}}
    site = await start(rules | {"policies": SPACE, "actions": {"Mine": action}}, real=True)
    await site.send(node(**space(0)))
    [notice] = json.loads((tmp_path / "out").read_text())["notices"]
    assert (notice["data"]["previousStatus"], notice["data"]["status"]) == ("Unknown", "Banned")


async def test_code_is_found_by_entry_point_and_a_wrong_type_is_an_error(start, rules, tmp_path):
    package = tmp_path / "mine-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[gridwarden.policies]\nHeat = mine:judge\n")
    policies = {"Heat": {}, "FreeDiskSpce": {}, "Gone": {"type": "mine:gone"}}
    faults = StatusJob.check((await start()).config(rules | {"policies": policies}))
    assert [fault.path[2] for fault in faults] == ["FreeDiskSpce", "Gone"]
    assert "did you mean 'FreeDiskSpace'" in faults[0].cause


async def test_max_age_does_not_hide_an_operators_downtime(start, tmp_path):
    code = (
        "def judge(_, measured, args): return 'Degraded' if measured.get('Downtime') else 'Active'"
    )
    (tmp_path / "wary.py").write_text(code)
    policies = {"Downtime": {}, "Wary": {"type": "wary:judge", "max_age": "5m"}}
    site = await start({"python_path": ["."], "policies": policies})
    await site.send(node())
    await site.do("add-downtime", name="n", reason="move", start="2026-01-06", until="2026-01-07")
    await site.wait("21m")
    assert await site.status() == "Degraded"
