"""Planning a change of rules, reloading them, and pausing their effects."""

import json
import signal
from importlib.resources import files

import pytest
import tomli_w

from gridwarden.daemon.sandbox.daemon import PrivateDaemon
from tests.services.waiting import eventually

pytestmark = pytest.mark.slow

TEMPLATE = files("gridwarden.daemon.demo").joinpath("switch-down.yaml").read_text()
FROM_GRAPH = {"status": {"policies": {"Graph": {"args": {"ERROR": "Banned"}}}}}
WITH_TEMPLATE = FROM_GRAPH | {"scenarios": {"templates": ["t.yaml"]}}
OUTAGE = [
    {"op": "upsert", "vertex": {"id": "sw", "category": "RESOURCE", "type": "switch"}},
    {"op": "upsert", "vertex": {"id": "SE", "category": "RESOURCE", "type": "storage"}},
    {"op": "upsert", "vertex": {"id": "a", "category": "ALARM", "type": "z", "name": "link down"}},
    {"op": "upsert", "edge": {"source": "sw", "label": "connects", "target": "SE"}},
    {"op": "upsert", "edge": {"source": "a", "label": "on", "target": "sw"}},
]


@pytest.fixture
def daemon(tmp_path):
    with PrivateDaemon(tmp_path, FROM_GRAPH) as daemon:
        daemon.send("element-changed", {"element": "Node", "elementType": "Disk", "name": "SE"})
        daemon.send("graph-event", OUTAGE)
        (tmp_path / "t.yaml").write_text(TEMPLATE)
        yield daemon


def state(daemon):
    return daemon.items("elements")[0]["status"], len(daemon.items("alarms", deduced="true"))


async def test_a_plan_changes_nothing_and_a_reload_then_does_what_it_said(daemon):
    (daemon.folder / "new.toml").write_text(tomli_w.dumps(WITH_TEMPLATE))
    rows = [line.split()[:2] for line in daemon.command("plan", "new.toml").stdout.splitlines()]
    assert rows[1:] == [["raise", "alarm"], ["set", "state"], ["ban", "SE"]]
    assert state(daemon) == ("Active", 0)

    daemon.configure(WITH_TEMPLATE)
    daemon.process.send_signal(signal.SIGHUP)
    await eventually(lambda: state(daemon) == ("Banned", 1))
    assert daemon.command("plan").stdout == "nothing would change\n"

    daemon.configure(FROM_GRAPH)
    plan = json.loads(daemon.command("plan", "--json").stdout)
    assert [row["name"] for row in plan["status"]["released"]] == ["SE"]
    assert [alarm["after"] for alarm in plan["scenarios"]["alarms"]] == [None]
    assert daemon.command("reload").returncode == 0
    await eventually(lambda: state(daemon) == ("Probing", 0))


async def test_one_fault_anywhere_leaves_all_the_old_rules(daemon):
    ban_all = {"status": {"policies": {"AlwaysBanned": {}}}}
    (daemon.folder / "broken.yaml").write_text(TEMPLATE.replace("[on] switch", "[on] swich"))
    for bad, cause in (
        ({"scenarios": {"templates": ["t.yaml", "broken.yaml"]}}, "broken.yaml:11"),
        ({"requests": {"usabel": []}}, "did you mean 'usable'"),
        ({"installation": "other"}, "needs a restart"),
    ):
        daemon.configure(ban_all | bad)
        refusal = daemon.command("reload")
        assert (refusal.returncode, cause in refusal.stderr) == (1, True), refusal.stderr
    daemon.process.send_signal(signal.SIGHUP)
    await eventually(lambda: daemon.log_path.read_text().count("reload refused") == 4)

    daemon.send("element-changed", {"element": "Node", "elementType": "Disk", "name": "SE"})
    assert state(daemon) == ("Active", 0)
    assert b"gridwarden_last_reload_successful 0.0" in daemon.request("GET", "/metrics").body


async def test_a_pause_holds_transfers_across_a_restart(start_daemon, tmp_path):
    (tmp_path / "se").mkdir()
    (tmp_path / "file").write_text("data")
    settings = {"storage": {"SE": {"url": str(tmp_path / "se")}}}
    daemon = await start_daemon(settings | {"requests": {"upload_roots": [str(tmp_path)]}})
    daemon.command("pause", "--reason", "audit")
    file = {"LFN": "/f", "PFN": str(tmp_path / "file")}
    upload = {"Type": "PutAndRegister", "TargetSE": "SE", "Files": [file]}
    daemon.send("request-submitted", {"RequestName": "r", "Operations": [upload]})
    daemon.stop()
    daemon.start()

    assert daemon.request("GET", "/api/v1/pause").json()["reason"] == "audit"
    assert not (tmp_path / "se/f").exists()
    daemon.command("resume")
    await eventually(lambda: daemon.items("requests", status="Done"))
    assert (tmp_path / "se/f").read_text() == "data"
