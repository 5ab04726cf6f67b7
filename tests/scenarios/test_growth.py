"""What keeps large cascades and large libraries linear, shown without a clock."""

import random
from contextlib import suppress

import pytest

from gridwarden.handlers.scenarios.core import overlaps
from gridwarden.handlers.scenarios.core.dependencies import feeding_peers
from gridwarden.handlers.scenarios.core.errors import RunawayError
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.schema.templates.repeats import written_out_size
from tests.scenarios.chance import random_event, random_template
from tests.scenarios.plain import PlainEvaluator
from tests.scenarios.rig import Rig, raises, sets, template

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("tested", "given", "monotonic"),
    [
        ("ERROR", "ERROR", True),
        ("ERROR", "SUBOPTIMAL", True),
        ("SUBOPTIMAL", "ERROR", False),
        ("ERROR", "DELETED", False),
    ],
)
def test_a_cascade_starts_afresh_only_if_it_can_displace_what_it_tests(tested, given, monotonic):
    cascade = template(
        ("broken [contains] thing", sets(given, "thing")),
        broken={"category": "RESOURCE", "operational_state": tested},
        thing={"category": "RESOURCE"},
    )
    [stratum] = Rig(cascade).library.strata
    assert (stratum.recursive, stratum.monotonic) == (True, monotonic)


def test_cascades_on_the_operational_state_equal_a_plain_evaluation():
    cascade = template(
        ("a [on] m", sets("ERROR", "m")),
        ("broken [contains] m", sets("ERROR", "m")),
        ("broken [uses] m", sets("SUBOPTIMAL", "m")),
        a={"category": "ALARM", "type": "nagios"},
        m={"category": "RESOURCE"},
        broken={"category": "RESOURCE", "operational_state": "ERROR"},
    )
    compared = 0
    for seed in range(20):
        rng = random.Random(seed)
        rig = Rig(cascade, random_template(rng, "other"))
        plain = PlainEvaluator(rig.library)
        with suppress(RunawayError):
            for event in (random_event(rng) for _ in range(70)):
                plain.apply(event)
                rig.apply(event)
                assert rig.deductions() == plain.deductions(), seed
                compared += 1
    assert compared > 1200


@pytest.mark.parametrize("own_hosts", [False, True])
def test_templates_that_share_an_alarm_are_not_compared_in_pairs(own_hosts):
    templates = [
        template(
            ("fault [on] box", raises("slow", "box", "CRITICAL")),
            ("effect [on] box", sets("ERROR", "box")),
            name=f"t{number}",
            fault={"category": "ALARM", "type": "zabbix", "name": f"fault {number}"},
            box={"type": "host", "name": f"host {number * own_hosts}"},
            effect={"category": "ALARM", "name": "slow", "severity": "CRITICAL"},
        )
        for number in range(100)
    ]
    rules = [rule for entry in Rig(*templates).library.entries for rule in entry.rules]
    overlaps.may_overlap.cache_clear()
    edges = sum(map(len, feeding_peers(rules, Rankings({})).values()))
    asked = overlaps.may_overlap.cache_info()
    assert (len(rules), edges) == (200, 100)
    assert asked.hits + asked.misses < 1000


@pytest.mark.parametrize(
    ("expression", "size"),
    [
        ("(a{999}){99999}", 999 * 99999),
        ("a{999}b{999}", 1998),
        (r"([a-f(]{8}\(){4}", 36),
        ("((ab)+){2,}", 12),
        ("(?x)(a{999}) #\n {99999}", 999 * 99999 + 13),
    ],
)
def test_the_size_of_an_expression_counts_nested_repeats(expression, size):
    assert written_out_size(expression) == size


@pytest.mark.parametrize("expressions", [["(a{999}){99999}"], ["(a{999}){60}"] * 2])
def test_expressions_that_would_fill_the_memory_are_refused(expressions):
    tests = {f"key{number}.regex": each for number, each in enumerate(expressions)}
    [entry] = Rig(template(("box", sets("ERROR", "box")), box=tests)).library.entries
    assert "the limit of 100,000" in entry.error.cause
