import json
import random
from datetime import timedelta

import pytest

from gridwarden.daemon.why import explain
from gridwarden.handlers.scenarios.graph.writes import Writes
from gridwarden.handlers.scenarios.queries.alarms import AlarmFilter, Alarms
from gridwarden.handlers.scenarios.view import deduced_states
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.schema.compat.vertex_search import find_vertices
from gridwarden.schema.config import Config
from gridwarden.schema.faults import ConflictError
from gridwarden.schema.scenarios import TemplateSubmission
from tests.scenarios.chance import random_event, random_template
from tests.scenarios.plain import PlainEvaluator
from tests.scenarios.rig import (
    DEFINITIONS,
    HOST_DOWN,
    INCLUDING,
    Rig,
    alarm,
    delete,
    edge,
    host,
    raises,
    sets,
    template,
    vertex,
)

ANN = Operator("ann")
NOTHING = {"alarms": [], "states": {}, "causal": [], "marked_down": []}
OUTAGE = [*host("h", "v"), *alarm("a", "down", "h")]
DEDUCED = NOTHING | {
    "alarms": [{"name": "unreachable", "target": "v", "severity": "CRITICAL"}],
    "states": {"v": "ERROR"},
    "causal": [["a", "unreachable@v"]],
}


@pytest.fixture
def told(stored_events):
    async def told():
        events = await stored_events("alarm.%")
        return [f"{event['type']} {event['subject']}" for event in events]

    return told


async def test_actions_are_done_and_undone_across_a_restart_without_a_false_event(start, told):
    simulator = await start(HOST_DOWN)
    await simulator.graph(*OUTAGE)
    simulator = await start(HOST_DOWN)
    await simulator.graph(*OUTAGE, vertex("h", load=2))
    assert await simulator.deductions() == DEDUCED
    assert await told() == ["alarm.raised unreachable@v"]
    await simulator.graph(delete("a"))
    assert await simulator.deductions() == NOTHING
    assert await told() == ["alarm.raised unreachable@v", "alarm.cleared unreachable@v"]


@pytest.mark.parametrize("seed", range(6))
async def test_restarts_and_failures_at_any_point_change_nothing(
    seed, start, query, stored_events, monkeypatch
):
    rng = random.Random(seed)
    library = Rig(*(random_template(rng, name) for name in "tuvw")).library
    while not all(stratum.monotonic for stratum in library.strata):
        library = Rig(*(random_template(rng, name) for name in "tuvw")).library
    texts = [entry.source.text for entry in library.entries if not entry.error]
    plain, simulator = PlainEvaluator(library), await start(*texts)

    async def fail(_):
        raise DatabaseUnavailableError

    for _ in range(30):
        events = [random_event(rng) for _ in range(rng.randint(1, 8))]
        if rng.random() < 0.3:
            with monkeypatch.context() as patch, pytest.raises(DatabaseUnavailableError):
                patch.setattr(Writes, "flush", fail)
                await simulator.graph(*events)
        else:
            assert not (await simulator.graph(*events)).rejected
            for event in events:
                plain.apply(event)
        if rng.random() < 0.15:
            before = await stored_events()
            simulator = await start(*texts)
            assert await stored_events() == before
        expected = plain.deductions()
        assert await simulator.deductions() == expected
        stored = "SELECT name, target, severity FROM alarms WHERE cleared IS NULL AND template > ''"
        assert await query(f'{stored} ORDER BY name COLLATE "C", target') == expected["alarms"]
        states = await query("SELECT vertex, state FROM deduced_states")
        assert {row["vertex"]: row["state"] for row in states} == expected["states"]
    raised = set()
    for event in await stored_events("alarm.%"):
        assert (event["subject"] in raised) == (event["type"] != "alarm.raised")
        (raised.remove if event["type"] == "alarm.cleared" else raised.add)(event["subject"])
    assert raised == {f"{each['name']}@{each['target']}" for each in expected["alarms"]}


async def test_memory_that_cannot_be_restored_is_given_up(start, monkeypatch):
    async def fail(_):
        raise DatabaseUnavailableError

    simulator = await start()
    await simulator.graph(*OUTAGE)
    with monkeypatch.context() as patch, pytest.raises(DatabaseUnavailableError):
        patch.setattr(Writes, "flush", fail)
        await simulator.jobs.scenarios.commands.add_template(
            TemplateSubmission(text=HOST_DOWN), ANN
        )
    assert not simulator.jobs.scenarios.ownership.active.is_set()
    assert await (await start()).deductions() == DEDUCED


async def test_an_edge_counts_once_its_ends_exist_and_goes_with_either(start):
    simulator = await start(HOST_DOWN)
    await simulator.graph(edge("a", "on", "h"), edge("h", "contains", "v"))
    simulator = await start(HOST_DOWN)
    vertices = [event for event in OUTAGE if "vertex" in event]
    await simulator.graph(*vertices)
    assert await simulator.deductions() == DEDUCED
    await simulator.graph(delete("h"), *vertices)
    assert await simulator.deductions() == NOTHING


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        ({"op": "merge", "vertex": {"id": "x"}}, "op: "),
        ({"op": "upsert"}, "either a vertex or an edge"),
        ({"op": "upsert", "vertex": {"category": "ALARM", "type": "t"}}, "vertex.id"),
        ({"op": "upsert", "vertex": {"id": "x", "type": "t"}}, "vertex.category"),
        ({"op": "delete", "edge": {"source": "a", "target": "b"}}, "edge.label"),
        ({"op": "snapshot-end"}, "datasource"),
        (vertex("x" * 1025), "1,024 bytes"),
    ],
)
async def test_a_bad_event_is_rejected_alone(start, event, reason):
    simulator = await start(HOST_DOWN)
    [refusal] = (await simulator.graph(event, *OUTAGE)).rejected
    assert reason in refusal.reason
    assert await simulator.deductions() == DEDUCED


async def test_the_longest_names_can_be_stored(start):
    name, on, by, label = (random.Random(seed).randbytes(512).hex() for seed in range(4))
    simulator = await start(
        template(("down [on] host", raises(name, "host", causing_alarm="down")))
    )
    answer = await simulator.graph(*host(on), *alarm(by, "down", on), edge(on, label, by))
    assert not answer.rejected
    assert (await simulator.deductions())["causal"] == [[by, f"{name}@{on}"]]


async def test_an_alarm_stays_until_it_is_cleared_or_its_lifetime_ends(start):
    simulator = await start(template(("down [on] host", sets("ERROR", "host"))))
    brief, attached = alarm("brief", "down", "g")
    await simulator.graph(*host("g"), *OUTAGE, brief | {"lifetime": "10m"}, attached)
    await simulator.wait(timedelta(minutes=9))
    await simulator.graph(brief | {"lifetime": "10m"})
    await simulator.wait(timedelta(minutes=9))
    assert (await simulator.deductions())["states"] == {"g": "ERROR", "h": "ERROR"}
    await simulator.wait(timedelta(days=400))
    assert (await simulator.deductions())["states"] == {"h": "ERROR"}


async def test_why_leads_from_a_state_to_the_alarm_that_now_holds_it(start, database):
    simulator = await start(HOST_DOWN)
    await simulator.send("graph-event", OUTAGE, "first")
    await simulator.send("graph-event", [*alarm("b", "down", "h")], "second")
    await simulator.graph(delete("a"))
    async with database.connection() as connection:
        [state] = (await explain(connection, "v")).causes
        seen = await deduced_states(connection, ["v", "h"])
        assert (await explain(connection, "unreachable")).causes
    [reported] = state.because
    [message] = reported.because
    assert state.summary == "state ERROR on v from template host-down"
    assert reported.summary == "alarm 'down' on h (HIGH)"
    assert "second" in message.summary
    assert {key: (each.state, str(each.cause)) for key, each in seen.items()} == {
        "v": ("ERROR", state.id)
    }


async def test_a_runaway_template_is_suspended_and_the_others_go_on(start, stored_events):
    wild = template(("any", raises("echo", "any")), name="wild", any={"category": "ALARM"})
    simulator = await start(HOST_DOWN, wild)
    assert not (await simulator.graph(*OUTAGE)).rejected
    assert await simulator.deductions() == DEDUCED
    simulator = await start(HOST_DOWN, wild)
    assert await simulator.deductions() == DEDUCED
    [event] = await stored_events("template.suspended")
    assert event["data"]["name"] == "wild"


async def test_stored_templates_apply_to_the_existing_graph_and_survive_a_restart(start, told):
    simulator = await start()
    await simulator.graph(*OUTAGE)
    await simulator.jobs.scenarios.commands.add_template(TemplateSubmission(text=HOST_DOWN), ANN)
    assert await simulator.deductions() == DEDUCED
    simulator = await start()
    milder = TemplateSubmission(text=HOST_DOWN.replace("ERROR", "SUBOPTIMAL"))
    with pytest.raises(ConflictError, match="exists"):
        await simulator.jobs.scenarios.commands.add_template(milder, ANN)
    await simulator.jobs.scenarios.commands.add_template(milder, ANN, replace=True)
    assert await simulator.deductions() == DEDUCED | {"states": {"v": "SUBOPTIMAL"}}
    await simulator.jobs.scenarios.commands.delete_template("host-down", ANN)
    assert await simulator.deductions() == NOTHING
    assert await told() == ["alarm.raised unreachable@v", "alarm.cleared unreachable@v"]


async def test_no_command_breaks_another_template(start):
    job = (await start(HOST_DOWN)).jobs.scenarios
    for text in (DEFINITIONS, INCLUDING):
        await job.commands.add_template(TemplateSubmission(text=text), ANN)
    with pytest.raises(ConflictError, match="would break template 'including'"):
        await job.commands.delete_template("shared", ANN)
    with pytest.raises(ConflictError, match="comes from"):
        await job.commands.add_template(TemplateSubmission(text=HOST_DOWN), ANN, replace=True)


async def test_a_plan_foretells_a_reload_and_changes_nothing(start, query):
    simulator = await start(HOST_DOWN)
    await simulator.graph(*OUTAGE)
    other = template(("down [on] host", sets("ERROR", "host"), {"mark_down": {"target": "host"}}))
    config = Config.model_validate({"scenarios": {"templates": [other]}})
    causes = await query("SELECT count(*) FROM causes")
    plan = await simulator.jobs.scenarios.plan(config)
    assert [(a.name, a.before, a.after) for a in plan.alarms] == [("unreachable", "CRITICAL", None)]
    assert {key: change.after for key, change in plan.states.items()} == {"h": "ERROR", "v": None}
    assert [(action.action, action.target) for action in plan.done] == [("mark_down", "h")]
    assert (await simulator.deductions(), await query("SELECT count(*) FROM causes")) == (
        DEDUCED,
        causes,
    )
    await simulator.jobs.scenarios.reconfigure(config, 1)
    assert await simulator.deductions() == NOTHING | {
        "states": {"h": "ERROR"},
        "marked_down": ["h"],
    }
    assert (await simulator.jobs.scenarios.plan(config)).model_dump(exclude_defaults=True) == {}


async def test_a_template_in_shadow_mode_is_recorded_and_has_no_effect(start, database, told):
    simulator = await start({"text": HOST_DOWN, "shadow": True})
    await simulator.graph(*OUTAGE)
    assert (await simulator.deductions(), await told()) == (NOTHING, [])
    async with database.connection() as connection:
        summaries = [cause.summary for cause in (await explain(connection, "v")).causes]
    assert "set_state 'ERROR' on v from template host-down (shadow mode: not done)" in summaries
    assert await (await start(HOST_DOWN)).deductions() == DEDUCED


async def test_an_equivalence_in_shadow_mode_widens_only_shadow_templates(start, query):
    members = [{"entity": {"type": "zabbix", "name": name}} for name in ("down", "slow")]
    same = json.dumps({"metadata": {"name": "same"}, "equivalences": [{"equivalence": members}]})
    trial = template(("down [on] host", sets("ERROR", "host")), name="trial")
    simulator = await start(HOST_DOWN, *({"text": t, "shadow": True} for t in (same, trial)))
    await simulator.graph(*host("h", "v"), *alarm("a", "slow", "h"))
    assert await simulator.deductions() == NOTHING
    assert await query("SELECT call ->> 'template' AS t FROM scenario_actions") == [{"t": "trial"}]


async def test_a_value_for_a_misspelt_parameter_gets_a_warning(start):
    job = (await start(DEFINITIONS)).jobs.scenarios
    submission = TemplateSubmission(text=INCLUDING, parameters={"stat": "ERROR"})
    [fault] = (await job.commands.add_template(submission, ANN)).faults
    assert fault.warning
    assert fault.cause.endswith("no such parameter; did you mean 'state'?")


async def test_history_and_root_causes_outlast_the_alarms_until_retention_ends(
    start, database, query
):
    simulator = await start(HOST_DOWN)
    await simulator.graph(*OUTAGE, *alarm("fan", "slow", "h"), edge("fan", "causes", "a"))
    began, job = simulator.clock.time, simulator.jobs.scenarios
    async with database.connection() as connection:
        alarms = Alarms(connection, job.rankings)

        async def chain():
            found = await alarms.root_causes("unreachable@v")
            names = {each.id: each.name for each in found.alarms}
            return [names[root] for root in found.roots], len(found.links)

        assert await chain() == (["slow"], 2)
        assert (await alarms.counts()).severity == {"HIGH": 2, "CRITICAL": 1}
        await simulator.wait(timedelta(hours=1))
        await simulator.graph(delete("a"))
        assert await chain() == (["down"], 1)
        for since, total in ((began, 3), (began + timedelta(hours=2), 1)):
            wanted = AlarmFilter(active_only=False, start=since)
            assert (await alarms.page(wanted, 0, 10)).total == total
        [retention] = job.retention()
        outcome = await connection.execute(retention.statement, began + timedelta(days=1), 10)
    assert outcome == "DELETE 2"
    assert await query("SELECT * FROM alarm_links") == []


async def test_the_id_of_a_forgotten_alarm_is_not_given_again(start, query):
    simulator = await start(HOST_DOWN)
    await simulator.graph(*OUTAGE, delete("a"))
    [retention] = simulator.jobs.scenarios.retention()
    for _ in range(3):  # One row at a time, and then with nothing left.
        await query(retention.statement, simulator.clock.time + timedelta(days=1), 1)

    simulator = await start(HOST_DOWN)
    await simulator.graph(*OUTAGE)

    assert await query("SELECT id FROM alarms ORDER BY id") == [{"id": 3}, {"id": 4}]


async def test_vertices_are_found_by_their_properties(start, database):
    simulator = await start()
    await simulator.graph(vertex("g", rack="7"), vertex("h", rack="7", name="n"))
    async with database.connection() as connection:
        wanted = [{"rack": "7"}, {"rack": "8"}, {"rack": "7", "name": "n"}, {"id": "g"}]
        assert await find_vertices(connection, wanted) == [["g", "h"], [], ["h"], ["g"]]
