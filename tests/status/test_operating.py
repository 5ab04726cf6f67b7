"""The routes and commands, against a real daemon."""

import json
import tomllib
from pathlib import Path

import typer
from typer.testing import CliRunner

from gridwarden.daemon.cli.commands import downtimes, elements, import_dirac, silences
from tests.status.site import SPACE, node, space

RULES = {"policies": SPACE | {"Downtime": {}}, "caps": {"One": {"max_banned": 1}}}


async def test_commands(start_daemon):
    daemon, app = await start_daemon({"status": RULES}), typer.Typer()
    for module in (elements, downtimes, silences, import_dirac):
        app.add_typer(module.commands)
    daemon.send("element-changed", [node(name, **space(0)) for name in "ab"] + [node("c")])

    def run(line):
        done = CliRunner(env={"GRIDWARDEN_URL": daemon.url}).invoke(app, line.split())
        assert done.exit_code == 0, done.exception
        return done.stdout

    assert "Ban withheld: cap One allows 1" in run("bans list")
    assert "Banned" in run("bans approve b")
    assert "0 TB of 100 TB free" in run("elements show b")
    assert "Active → Degraded" in run(
        'elements evaluate c --measurements {"FreeDiskSpace":{"Total":9,"Free":1}}'
    )
    run("elements set a b active --reason emptied --for 2h")
    assert json.loads(run("elements list --held --status Active --json"))["total"] == 2
    assert "rs_svc" in run("elements token a --release")
    assert "emptied" in run("elements history b")
    run("downtimes add c --reason move --for 1h --severity warning --id a/b")
    assert "operator" in run("downtimes list")
    run("downtimes remove a/b")
    assert "name=c" in run("silences add name=c --for 1h --reason works")
    run("silences add name=d --for 1h --reason works --freeze")
    assert [silence["freeze"] for silence in daemon.items("silences")] == [False, True]
    run("silences end 1")
    run("silences end 2")
    assert daemon.items("silences") == daemon.items("downtimes") == []
    refused = daemon.command("elements", "set", "ghost", "Banned", "--reason", "x")
    assert (refused.returncode, refused.stderr) == (1, "gridwarden: no element is named 'ghost'\n")
    imported = tomllib.loads(run(f"import dirac {Path(__file__).parent / 'dirac.cfg'}"))
    assert imported["status"]["policies"]["DTOngoing"] == {"type": "DTOngoing"}


async def test_lists_are_filtered_and_paged(start_daemon):
    daemon = await start_daemon({"status": {"policies": SPACE}})
    nodes = [node(f"Né{n}", site=f"S{n % 2}", **space(n)) for n in range(7)]
    daemon.send("element-changed", [*nodes, {"element": "Site", "name": "S0"} | space(50)])

    def every(path):
        cursor, items = "", []
        while cursor is not None:
            page = daemon.request("GET", f"/api/v1/{path}&limit=3&cursor={cursor}").json()
            cursor, items = page["next"], items + page["items"]
        assert page["total"] == len(items)
        return [item["name"] for item in items]

    names = [message["name"] for message in nodes]
    assert every("elements?name=&status=") == [*names, "S0"]
    assert every("elements/history?name=") == ["S0", *reversed(names)]
    assert every("elements?status=banned&status=Bad&site=S0&search=n") == ["Né0", "Né2", "Né4"]
    assert daemon.items("sites") == [
        {"site": "S0", "status": "Active", "counts": {"Active": 1, "Banned": 1, "Degraded": 2}},
        {"site": "S1", "status": None, "counts": {"Active": 1, "Degraded": 2}},
    ]
    for bad in ("elements?status=Fine", "elements?cursor=x", "elements?name=%00", "sites?cursor=x"):
        assert daemon.request("GET", f"/api/v1/{bad}").status == 400, bad
    for path, body in (
        ("elements/status", {"name": "S0", "status": "Banned", "reason": " "}),
        ("elements/evaluate", node(reason="\0", measurements={"FreeDiskSpace": 1})),
        ("silences", {"match": {"name": "\0"}, "reason": "x", "for": "1h"}),
        ("silences", {"match": {}, "reason": "x"}),
    ):
        assert daemon.request("POST", f"/api/v1/{path}", body).status == 400, body
