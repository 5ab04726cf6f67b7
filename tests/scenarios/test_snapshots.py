import pytest

from gridwarden.handlers.scenarios.checks import check_templates
from gridwarden.schema.config import Config
from tests.scenarios.rig import alarm, edge, host, raises, sets, template, vertex

EVERY_HOST = template(("host", sets("ERROR", "host")), ("host [uses] vm", raises("uses", "host")))
BEGIN, END = ({"op": f"snapshot-{side}", "datasource": "nova"} for side in ("begin", "end"))
RACK = """\
metadata: {name: rack}
definitions:
  entities:
    - {static_id: s, type: switch, id: sw-1, name: top, state: available}
    - {static_id: h, type: nova.host, id: g}
  relationships:
    - {source: s, target: h, relationship_type: attached}
"""


def of(datasource, *events):
    return [event | {"datasource": datasource} for event in events]


async def hosts(simulator):
    return "".join((await simulator.deductions())["states"])


async def test_a_snapshot_removes_only_what_its_datasource_no_longer_lists(start):
    simulator = await start(EVERY_HOST)
    instance = vertex("v", "nova.instance")
    await simulator.graph(*of("nova", *map(vertex, "abc"), instance, edge("a", "uses", "v")))
    await simulator.graph(*of("other", vertex("c"), vertex("d")), vertex("e"))
    await simulator.graph(BEGIN, *of("nova", vertex("a"), instance))
    simulator = await start(EVERY_HOST)
    assert await hosts(simulator) == "abcde"
    await simulator.graph(*of("nova", vertex("f")), END)
    assert await hosts(simulator) == "acdef"
    assert (await simulator.deductions())["alarms"] == []


async def test_a_snapshot_that_never_ends_or_never_began_removes_nothing(start):
    simulator = await start(EVERY_HOST)
    await simulator.graph(
        *of("nova", vertex("a"), vertex("b")), END, BEGIN, *of("nova", vertex("a"))
    )
    assert await hosts(simulator) == "ab"
    await simulator.graph(BEGIN, *of("nova", vertex("b")), END)
    assert await hosts(await start(EVERY_HOST)) == "b"


@pytest.mark.parametrize(
    ("bad", "left"),
    [
        (of("nova", {"op": "upsert", "vertex": {}}), "ab"),
        (b"{not json", "ab"),
        (of("other", {"op": "upsert", "vertex": {}}), "a"),
    ],
)
async def test_a_snapshot_with_a_rejected_item_removes_nothing(start, bad, left):
    simulator = await start(EVERY_HOST)
    await simulator.graph(*of("nova", vertex("a"), vertex("b")), BEGIN, *of("nova", vertex("a")))
    await simulator.send("graph-event", bad)
    simulator = await start(EVERY_HOST)
    await simulator.graph(END)
    assert await hosts(simulator) == left
    await simulator.graph(BEGIN, END)
    assert await hosts(simulator) == ""


async def test_evaluation_waits_for_the_first_snapshots_only(start, stored_events):
    lonely = template(("host and not host [contains] vm", raises("empty", "host")))
    simulator = await start(lonely, wait_for=["nova"])
    await simulator.graph(BEGIN, *of("nova", *host("g"), *host("h", "v")))
    assert await stored_events("alarm.%") == []
    await simulator.graph(END)
    simulator = await start(lonely, wait_for=["nova"])
    await simulator.graph(*host("i"))
    # Waiting for one more datasource must not clear what is known.
    await start(lonely, wait_for=["nova", "neutron"])
    told = [(event["type"], event["subject"]) for event in await stored_events("alarm.%")]
    assert told == [("alarm.raised", "empty@g"), ("alarm.raised", "empty@i")]


async def test_static_topology_follows_its_files(start, tmp_path, query):
    async def vertices():
        [watcher] = (w for w in simulator.jobs.scenarios.workers if w.name == "static-topology")
        watcher.look_now()
        await simulator.settle()
        return {row["id"]: row["datasource"] for row in await query("SELECT * FROM vertices")}

    file = tmp_path / "rack.yaml"
    file.write_text(RACK)
    behind = ("down [on] switch and switch [attached] host", sets("ERROR", "host"))
    text = template(behind, switch={"type": "switch", "name": "top"})
    simulator = await start(text, topology=["."], wait_for=["static"])
    await simulator.graph(*alarm("a", "down", "sw-1"), *of("nova", vertex("g", cores=4)))
    assert await hosts(simulator) == "g"
    file.write_text(RACK.replace("target: h", "target: nobody").replace("sw-1", "sw-2"))
    assert await vertices() == {"a": None, "g": "nova", "sw-1": "static"}
    file.write_text(RACK.replace("sw-1", "sw-2"))
    assert await vertices() == {"a": None, "g": "nova", "sw-2": "static"}
    assert await hosts(simulator) == ""


@pytest.mark.parametrize(
    ("old", "new", "ending"),
    [
        (RACK, "", ":1: the file is empty; delete it to remove what it listed"),
        ("target: h", "target: g", "no entity of this file has the static_id 'g'"),
        (
            "id: g",
            "id: g, id: i",
            ":5: warning: the key 'id' is repeated; only its last value counts",
        ),
    ],
)
def test_check_explains_a_static_file(tmp_path, old, new, ending):
    (tmp_path / "rack.yaml").write_text(RACK.replace(old, new))
    [fault] = check_templates(Config.model_validate({"scenarios": {"topology": [tmp_path]}}), [])
    assert str(fault).endswith(ending)
