"""The routes and commands, on real daemons."""

import json
import signal
from urllib.parse import urlencode

from tests.scenarios.rig import HOST_DOWN, alarm, delete, edge, host, sets, template, vertex
from tests.services.waiting import eventually

CLOUD = [
    vertex("zone", "nova.zone"),
    *host("h", "v1", "v2"),
    vertex("v2", "nova.instance", state="active", cores=8, name='a "b"'),
    edge("zone", "contains", "h"),
    *alarm("a", "down", "h"),
]


def get(daemon, path, **query):
    return daemon.request("GET", f"/api/v1/{path}?{urlencode(query)}")


async def test_asking_about_alarms_and_the_graph(start_daemon):
    daemon = await start_daemon({"scenarios": {"templates": [HOST_DOWN]}})
    daemon.send("graph-event", CLOUD)

    deduced = daemon.items("alarms", deduced="true")
    assert {(a["name"], a["target"], a["severity"]) for a in deduced} == {
        ("unreachable", target, "CRITICAL") for target in ("v1", "v2")
    }
    first = get(daemon, "alarms", limit=2).json()
    [reported] = daemon.items("alarms", cursor=first["next"])
    assert (first["total"], reported["vertex"], reported["target"]) == (3, "a", "h")
    assert get(daemon, "alarms/count").json()["operational"]["CRITICAL"] == 3

    def ids(query):
        return [each["id"] for each in daemon.items("resources", query=json.dumps(query))]

    assert ids({"==": {"vitrage_type": "nova.instance"}}) == ["v1", "v2"]
    assert ids({"or": [{">": {"cores": 4}}, {"==": {"id": "zone"}}]}) == ["v2", "zone"]
    assert ids({"and": [{"!=": {"cores": 8}}, {"==": {"vitrage_state": "ERROR"}}]}) == ["v1"]
    assert ids({"==": {"vitrage_state": "error"}}) == ["v1", "v2"]
    source = "__import__('os').system('true') or ' OR 1=1 --"
    assert ids({"==": {source: source}}) == ids({"<": {source: source}}) == []
    assert get(daemon, "resources", query=source).status == 400
    assert get(daemon, "resources/v2").json()["aggregatedState"] == "ERROR"

    def reached(**query):
        return {each["id"] for each in get(daemon, "topology", **query).json()["vertices"]}

    assert reached(root="zone", depth=1) == {"zone", "h", "a"}
    assert reached(root="v1", direction="in") == {"v1", "h", "zone", "a", "unreachable@v1"}
    assert reached(root="zone", type="nova.instance") == {"zone"}
    assert get(daemon, "topology", limit=1).json()["truncated"]
    assert get(daemon, "topology", root="nobody").status == 404

    assert daemon.command("graph", "show", "zone", "--depth", "1").stdout.splitlines() == [
        "zone (nova.zone)",
        "└─ contains → h (nova.host)",
        "   └─ ← on alarm 'down' HIGH",
    ]
    assert (
        '"h" -> "v2" [label="contains"];'
        in daemon.command("graph", "show", "--format", "dot").stdout
    )
    daemon.send("graph-event", delete("a"))
    assert daemon.items("alarms") == []
    assert len(daemon.items("alarms/history", start="2000-01-01", deduced="true")) == 2
    cause, effect = daemon.command("alarms", "rca", "unreachable@v1").stdout.splitlines()
    assert cause.startswith("down on h (HIGH) raised")
    assert effect.startswith("└─ causes unreachable on v1")


async def test_an_alarm_is_found_on_each_of_its_vertices_and_the_worse_state_is_shown(start_daemon):
    milder = template(("down [on] host", sets("SUBOPTIMAL", "host")))
    daemon = await start_daemon({"scenarios": {"templates": [milder]}})
    hosts = [vertex("g"), vertex("h", state="error")]
    daemon.send("graph-event", [*hosts, *alarm("a", "down", "g"), edge("a", "on", "h")])
    for target in "gh":
        assert [each["vertex"] for each in daemon.items("alarms", target=target)] == ["a"]
    whole = get(daemon, "topology").json()
    assert [each["id"] for each in whole["vertices"]] == ["g", "h", "a"]
    assert [each["target"] for each in whole["edges"]] == ["g", "h"]
    assert daemon.command("graph", "show", "h").stdout.splitlines() == [
        "h (nova.host, ERROR, SUBOPTIMAL)",
        "└─ ← on alarm 'down' HIGH",
    ]


async def test_a_standby_answers_passes_templates_on_and_takes_over(start_daemon, tmp_path, query):
    owner, standby = await start_daemon(), await start_daemon()
    owner.send("graph-event", CLOUD)
    file = tmp_path / "host-down.yaml"
    file.write_text(HOST_DOWN.replace("ERROR", "get_param(state)") + "parameters:\n  state:\n")

    refused = standby.command("templates", "validate", str(file))
    assert refused.returncode == 1
    assert f"{file}:" in refused.stdout
    assert standby.command("templates", "add", str(file), "-p", "state=ERROR").returncode == 0
    raised = await eventually(lambda: standby.items("alarms", deduced="true"))
    assert [(t["name"], t["status"]) for t in owner.items("templates")] == [("host-down", "active")]

    owner.stop(signal.SIGKILL)
    standby.send("graph-event", host("h", "v3"))
    await eventually(lambda: len(standby.items("alarms", deduced="true")) == 3)
    assert standby.items("alarms", deduced="true")[1:] == raised
    assert standby.request("DELETE", "/api/v1/templates/host-down").status == 204
    assert standby.items("alarms", deduced="true") == []
    assert standby.request("DELETE", "/api/v1/templates/host-down").status == 404
