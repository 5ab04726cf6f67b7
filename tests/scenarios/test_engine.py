import random
import sys

import pytest

from gridwarden.handlers.scenarios.core.errors import RunawayError
from tests.scenarios.chance import random_event, random_template
from tests.scenarios.plain import PlainEvaluator
from tests.scenarios.rig import Rig, alarm, delete, edge, host, raises, sets, template, vertex

SPREADING = template(
    ("down [on] host", raises("sick", "host")),
    ("sick [on] host and host [uses] other", raises("sick", "other")),
    sick={"name": "sick"},
    other={"type": "nova.host"},
)


def test_deductions_equal_a_plain_evaluation_after_every_event():
    compared = with_alarms = 0
    for seed in range(60):
        rng = random.Random(seed)
        rig = Rig(*(random_template(rng, name) for name in "tuv"))
        plain = PlainEvaluator(rig.library)
        for step in range(70):
            event = random_event(rng)
            plain.apply(event)
            try:
                rig.apply(event)
            except RunawayError:
                with pytest.raises(AssertionError, match="no fixed point"):
                    plain.deductions()
                break
            if rng.random() < 0.03:
                rig.restart()
            deductions = rig.deductions()
            assert deductions == plain.deductions(), (seed, step)
            compared += 1
            with_alarms += bool(deductions["alarms"])
    assert compared > 3500
    assert with_alarms > 1000


def test_an_effect_stays_while_any_match_supports_it_and_is_undone_once():
    condition = "(down [on] host or slow [on] host) and host [contains] vm"
    rig = Rig(template((condition, raises("hurt", "vm"))))
    rig.apply(*host("h", "v"), *alarm("a", "down", "h"))
    assert rig.apply(*alarm("b", "slow", "h"), delete("b")) == []
    assert rig.alarms() == ["hurt@v"]
    assert [fact.value for fact in rig.apply(delete("a"))] == [None]


def test_one_action_leaves_alone_what_another_has_set():
    rig = Rig(
        template(
            ("down [on] host", {"mark_down": {"target": "host"}}),
            ("slow [on] host", sets("SUBOPTIMAL", "host")),
        )
    )
    rig.apply(*host("h"), *alarm("a", "slow", "h"), *alarm("b", "down", "h"), *host("h"))
    assert (rig.states(), rig.deductions()["marked_down"]) == ({"h": "SUBOPTIMAL"}, ["h"])
    rig.apply(delete("b"))
    assert (rig.states(), rig.deductions()["marked_down"]) == ({"h": "SUBOPTIMAL"}, [])


def test_the_dominant_value_holds_and_the_next_takes_over():
    text = template(
        ("down [on] host", sets("DRAINING", "host")), ("slow [on] host", sets("SUBOPTIMAL", "host"))
    )
    events = [*host("h"), *alarm("a", "down", "h"), *alarm("b", "slow", "h")]
    unranked, ranked = Rig(text), Rig(text, rankings={"nova.host": {"draining": 25}})
    unranked.apply(*events)
    ranked.apply(*events)
    assert (unranked.states(), ranked.states()) == ({"h": "SUBOPTIMAL"}, {"h": "DRAINING"})
    ranked.apply(delete("a"))
    assert ranked.states() == {"h": "SUBOPTIMAL"}


def test_not_holds_only_when_the_last_blocker_has_gone():
    rig = Rig(template(("host and not down [on] host", raises("fine", "host"))))
    rig.apply(*host("h"), *alarm("a", "down", "h"), *alarm("b", "down", "h"), delete("a"))
    assert rig.alarms() == []
    rig.apply(vertex("b", "zabbix", "ALARM", name="renamed"))
    assert rig.alarms() == ["fine@h"]


def test_a_cycle_lasts_exactly_as_long_as_its_causes():
    rig = Rig(SPREADING)
    rig.apply(*host("g"), *host("h"), edge("g", "uses", "h"), edge("h", "uses", "g"))
    rig.apply(*alarm("a", "down", "g"), *alarm("b", "down", "h"))
    assert all(fact.value for fact in rig.apply(delete("a")))
    assert rig.alarms() == ["sick@g", "sick@h"]
    rig.apply(delete("b"))
    assert rig.alarms() == []


def test_a_state_does_not_hold_itself_up_once_the_own_state_has_recovered():
    rig = Rig(template(("bad", sets("ERROR", "bad")), bad={"aggregated_state": "ERROR"}))
    rig.apply(vertex("h", state="error"))
    assert rig.states() == {"h": "ERROR"}
    rig.apply(vertex("h", state="available"))
    assert rig.states() == {}


def test_a_causal_link_does_not_hold_itself_up_once_the_reported_edge_has_gone():
    link = {"add_causal_relationship": {"source": "down", "target": "slow"}}
    rig = Rig(template(("down [causes] slow", link)))
    rig.apply(*alarm("a", "down", "h"), *alarm("b", "slow", "h"), edge("a", "causes", "b"))
    assert rig.deductions()["causal"] == [["a", "b"]]
    rig.apply(edge("a", "causes", "b", "delete"))
    assert rig.deductions()["causal"] == []


@pytest.mark.parametrize("racks", ["pq", "qp"])
def test_an_alarm_that_passes_from_one_cycle_to_another_ends_with_its_cause(racks):
    rig = Rig(
        template(
            *((f"echo [on] {rack}", raises("down", rack)) for rack in "pq"),
            echo={"name": "down"},
            **{rack: {"rack": rack} for rack in "pq"},
        )
    )
    rig.apply(*alarm("a", "down", "h"), *(vertex("h", rack=rack) for rack in racks))
    assert rig.alarms() == ["down@h"]
    rig.apply(delete("a"))
    assert rig.alarms() == []


def test_a_cycle_cannot_take_over_from_the_cause_whose_end_unblocks_it():
    condition = "down [on] host or echo [on] host and not down [on] host"
    rig = Rig(template((condition, raises("echo", "host")), echo={"name": "echo"}))
    rig.apply(*host("h"), *alarm("a", "down", "h"), delete("a"))
    assert rig.alarms() == []


def test_a_long_chain_is_no_runaway():
    rig = Rig(SPREADING)
    for number in range(3000):
        rig.apply(*host(f"h{number}"), edge(f"h{number}", "uses", f"h{number + 1}"))
    rig.apply(*alarm("a", "down", "h0"))
    assert len(rig.alarms()) == 3000


def test_get_attr_follows_the_property():
    rig = Rig(template(("down [on] host", raises("get_attr(host, name)", "host"))))
    rig.apply(vertex("h", name="old"), *alarm("a", "down", "h"), vertex("h", name="new"))
    assert rig.alarms() == ["new@h"]
    rig.apply(vertex("h"))
    assert rig.alarms() == []


@pytest.mark.parametrize(
    ("scenario", "reason"),
    [
        (("any", raises("again", "any")), "without end"),
        (("well", sets("ERROR", "well")), "undoes its own condition"),
        (("host [contains] vm and host [contains] twin", sets("ERROR", "vm")), "max_steps"),
        (("tangled", sets("ERROR", "tangled")), "takes too long"),
    ],
)
def test_a_runaway_is_stopped_and_blamed(scenario, reason):
    entities = {
        "any": {"category": "ALARM"},
        "well": {"aggregated_state": "AVAILABLE"},
        "twin": {"type": "nova.instance"},
        "tangled": {"name.regex": "(a|aa)+$"},
    }
    rig = Rig(SPREADING, template(scenario, name="wild", **entities), max_steps=1000)
    events = [
        *host("h", *map(str, range(200)))[1:],
        vertex("h", state="available", name="a" * 99 + "!"),
    ]
    with pytest.raises(RunawayError, match=reason) as raised:
        rig.apply(*events, *alarm("a", "down", "h"))
    assert raised.value.template == "wild"


def lines_run(work):
    """A cost that does not depend on how busy the machine is."""
    count = 0

    def trace(*_):
        nonlocal count
        count += 1
        return trace

    former = sys.gettrace()
    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(former)
    return count


def test_an_events_cost_follows_neither_a_hubs_size_nor_the_number_of_templates():
    def cost(size):
        beside_a_hub = template(
            ("down [on] host and host [contains] vm and slow [on] vm", raises("both", "vm")),
            ("host [contains] vm and slow [on] vm and not down [on] host", sets("ERROR", "host")),
        )
        unrelated = [
            template(("x [on] host and host [contains] vm", sets("E", "vm")), name=n, x={"name": n})
            for n in map(str, range(size // 20))
        ]
        rig = Rig(beside_a_hub, *unrelated)
        rig.apply(*host("h", *map(str, range(size))), *alarm("b", "slow", "7"))
        events = [*alarm("a", "down", "h"), *host("h", "new"), vertex("h", load=3)]
        lines = lines_run(lambda: rig.apply(*events))
        assert (rig.alarms(), rig.states()) == (["both@7"], {})
        return lines + lines_run(lambda: rig.apply(delete("a"), delete("new")))

    assert cost(4000) <= cost(40) * 1.1
