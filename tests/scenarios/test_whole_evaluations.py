"""What was reached event by event survives every evaluation of the whole graph."""

import random
import re

import pytest

from gridwarden.daemon.database.migrations import shipped_migrations
from gridwarden.handlers.scenarios.core.expressions import are_disjoint
from tests.scenarios.rig import Rig, alarm, delete, edge, host, raises, sets, template

pytestmark = pytest.mark.slow

WIDE = template(("down [on] host and host [contains] vm", sets("ERROR", "vm")), name="wide")
TWINS = {"twin": {"type": "nova.instance"}}
PAIRS = ("host [contains] vm and host [contains] twin", raises("pair", "vm"))


def settings(*texts):
    return {"scenarios": {"templates": [{"text": text} for text in texts], "max_steps": 1000}}


@pytest.fixture
async def simulator(start_simulator):
    """100 alarms reach 100 machines each: 10,000 matches, where one event may try 5,020."""
    simulator = await start_simulator(settings(WIDE), rehearse=True)
    events = host("h", *map(str, range(100)))
    events += [event for n in range(100) for event in alarm(f"a{n}", "down", "h")]
    await simulator.send("graph-event", events)
    return simulator


async def suspended(query):
    return len(await query("SELECT FROM suspended_templates"))


async def test_a_restart_suspends_nothing(simulator, start_simulator, query):
    edited = WIDE.replace("ERROR", "SUBOPTIMAL")
    for text, state in ((WIDE, "ERROR"), (edited, "SUBOPTIMAL")):
        states = (await (await start_simulator(settings(text), rehearse=True)).observe())["states"]
        assert list(states.values()) == [state] * 100
    assert await suspended(query) == 0


async def test_nor_does_the_first_start_after_an_upgrade(simulator, start_simulator, query):
    [migration] = [text for text in shipped_migrations().values() if "working_conditions" in text]
    as_released = "DROP TABLE working_conditions; ALTER TABLE deduced_states DROP outranked;"
    async with simulator.spine.database.connection() as connection:
        await connection.execute(as_released + migration)
    simulator = await start_simulator(settings(WIDE), rehearse=True)
    assert len((await simulator.observe())["states"]) == 100
    assert {"digest": "*"} not in await query("SELECT digest FROM working_conditions")


async def test_a_new_runaway_is_suspended_alone(simulator, query):
    await simulator.jobs.scenarios.steps["add-template"](template(PAIRS, name="wild", **TWINS))
    state = await simulator.observe()
    assert (len(state["states"]), state["alarms"], await suspended(query)) == (100, [], 1)


async def test_another_templates_runaway_in_an_event_leaves_it_alone(simulator, query):
    echo = template(("echo", raises("echo", "echo")), name="wild", echo={"name": "echo"})
    await simulator.jobs.scenarios.steps["add-template"](echo)
    await simulator.send("graph-event", alarm("e", "echo", "h"))
    assert (len((await simulator.observe())["states"]), await suspended(query)) == (100, 1)


async def test_one_event_may_end_any_number_of_matches(simulator, query):
    await simulator.send("graph-event", delete("h"))
    assert ((await simulator.observe())["states"], await suspended(query)) == ({}, 0)


def test_a_deduced_alarm_has_its_id():
    scenarios = ("host", raises("x", "host")), ("it [on] host", sets("ERROR", "host"))
    rig = Rig(template(*scenarios, it={"category": "ALARM", "id": "x@h"}))
    rig.apply(*host("h"))
    assert rig.states() == {"h": "ERROR"}


@pytest.mark.parametrize(("severity", "refused"), [("WARNING", False), ("critical", True)])
def test_an_operational_severity_can_rule_out_a_cycle(severity, refused):
    action = {"raise_alarm": {"target": "host", "alarm_name": "look", "severity": severity}}
    grave = {"category": "ALARM", "operational_severity": "CRITICAL"}
    rig = Rig(template(("down [on] host and not grave [on] host", action), grave=grave))
    assert bool(rig.errors) == refused


@pytest.mark.parametrize(("other", "refused"), [("db-.*", False), ("w.*", True)])
def test_regular_expressions_can_rule_out_a_cycle(other, refused):
    entities = {"web": {"name.regex": "web-.*"}, "db": {"name.regex": other}, "x": {"name": "x"}}
    rig = Rig(template(("web [uses] db and not x [on] db", raises("x", "web")), **entities))
    assert bool(rig.errors) == refused
    rig.apply(edge("a", "uses", "b"))


@pytest.mark.parametrize(
    "pair", [("a.*", "b"), ("^(a|b)x", "c+"), ("a|b", "[cd]"), (r".*\.a$", r".*\.b$")]
)
def test_expressions_that_are_disjoint(pair):
    assert are_disjoint(*pair)


def test_expressions_with_a_common_match_are_never_taken_for_disjoint():
    rng = random.Random(0)
    parts = [*"aab.|$^", "a*", "b?", "a+", "(a|b)", "(ab)?", "[ab]", "b{0,2}", r"\.", "(?i:A)"]
    texts = ["".join(rng.choices("ab.", k=rng.randrange(5))) for _ in range(300)]
    disjoint = 0
    for _ in range(4000):
        pair = ["".join(rng.choices(parts, k=rng.randint(1, 4))) for _ in range(2)]
        if are_disjoint(*pair):
            disjoint += 1
            one, other = map(re.compile, pair)
            assert not any(one.match(text) and other.match(text) for text in texts), pair
    assert disjoint > 300
