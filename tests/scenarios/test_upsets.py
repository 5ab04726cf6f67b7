"""What is stored stays true after a restart, a rollback, a bad file or an odd order of events."""

import gc
import weakref

import pytest

from gridwarden.daemon.why import explain
from gridwarden.handlers.scenarios.graph.writes import Writes
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.schema.scenarios import TemplateSubmission
from tests.scenarios.rig import alarm, delete, edge, host, raises, sets, template, vertex

ANN = Operator("ann")
BY_DOWN = template(("down [on] host", sets("ERROR", "host")), name="by-down")
BY_SLOW = template(("slow [on] host", sets("ERROR", "host")), name="by-slow")
RACK = "definitions:\n  entities:\n    - {static_id: g, type: nova.host, name: top}\n"


async def reread(simulator):
    [watcher] = (w for w in simulator.jobs.scenarios.workers if w.name == "static-topology")
    watcher.look_now()
    await simulator.settle()


@pytest.mark.parametrize("upset", ["restart", "rollback"])
@pytest.mark.parametrize(("first", "second"), [("down", "slow"), ("slow", "down")])
async def test_why_never_cites_a_cleared_alarm(
    start, database, query, monkeypatch, upset, first, second
):
    async def fail(_):
        raise DatabaseUnavailableError

    simulator = await start(BY_DOWN, BY_SLOW)
    await simulator.graph(*host("h"), *alarm("a", first, "h"), *alarm("b", second, "h"))
    if upset == "restart":
        simulator = await start(BY_DOWN, BY_SLOW)
    else:
        with monkeypatch.context() as patch, pytest.raises(DatabaseUnavailableError):
            patch.setattr(Writes, "flush", fail)
            await simulator.graph(delete("a"))
    await simulator.graph(delete("a"))
    async with database.connection() as connection:
        [state] = (await explain(connection, "h")).causes
    assert [each.summary for each in state.because] == [f"alarm '{second}' on h (HIGH)"]
    assert await query("SELECT template FROM deduced_states") == [{"template": f"by-{second}"}]


async def test_an_invalid_static_file_keeps_evaluation_waiting(start, tmp_path):
    (tmp_path / "hosts.yaml").write_text(RACK)
    (tmp_path / "instances.yaml").write_text("{")
    lonely = template(("host and not host [contains] vm", raises("empty", "host")))
    simulator = await start(lonely, topology=["."], wait_for=["static"])
    await reread(simulator)
    assert (await simulator.deductions())["alarms"] == []


async def test_an_invalid_static_file_takes_no_property_away(start, tmp_path):
    (tmp_path / "a.yaml").write_text(RACK)
    (tmp_path / "b.yaml").write_text(RACK.replace(", name: top", ""))
    simulator = await start(
        template(("top", sets("ERROR", "top")), top={"name": "top"}), topology=["."]
    )
    await reread(simulator)
    assert (await simulator.deductions())["states"] == {"g": "ERROR"}
    (tmp_path / "a.yaml").write_text("{")
    await reread(simulator)
    assert (await simulator.deductions())["states"] == {"g": "ERROR"}


async def test_history_keeps_the_target_when_the_edge_goes_first(start, query):
    simulator = await start()
    await simulator.graph(*host("h"), *alarm("a", "down", "h"))
    await simulator.graph(edge("a", "on", "h", "delete"), delete("a"))
    assert await query("SELECT target FROM alarms") == [{"target": "h"}]


async def test_a_mark_names_a_template_that_gives_it(start, query):
    mark = ("down [on] host", {"mark_down": {"target": "host"}})
    simulator = await start()
    await simulator.graph(*host("h"), *alarm("a", "down", "h"))
    for name in ("old", "new"):
        await simulator.jobs.scenarios.commands.add_template(
            TemplateSubmission(text=template(mark, name=name)), ANN
        )
    await simulator.jobs.scenarios.commands.delete_template("old", ANN)
    assert await query("SELECT call ->> 'template' AS t FROM scenario_actions") == [{"t": "new"}]


async def test_a_change_from_1_to_true_is_stored(start, query):
    simulator = await start()
    await simulator.graph(vertex("h", up=1))
    await simulator.graph(vertex("h", up=True))
    assert await query("SELECT properties ->> 'up' AS up FROM vertices") == [{"up": "true"}]


async def test_the_former_graph_is_freed_before_it_is_loaded_again(start):
    simulator = await start(BY_DOWN)
    job = simulator.jobs.scenarios
    await simulator.graph(*host("h"), *alarm("a", "down", "h"))
    former = weakref.ref(job._graph_state.engine)
    gc.disable()
    try:
        job.stand_down()
        await job.take_over()
        assert former() is None
    finally:
        gc.enable()
    assert (await simulator.deductions())["states"] == {"h": "ERROR"}
