"""A short run with every kind of fault, and proof on its evidence that each check can fail."""

import asyncio
import copy
import tempfile
from pathlib import Path

import pytest

from tests.faults import checks
from tests.faults.cluster import connected, install_witness
from tests.faults.evidence import read_deeds
from tests.faults.injector import WEIGHTS, plan
from tests.faults.run import run

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def outcome():
    with tempfile.TemporaryDirectory(prefix="gridwarden-") as folder:
        return asyncio.run(run(Path(folder), 1, plan(1, len(WEIGHTS), spacing=1.5)))


def test_nothing_is_lost_to_any_kind_of_fault(outcome):
    assert checks.violations(outcome.evidence) == {}, "\n".join(outcome.report())
    assert outcome.injector.done.keys() == WEIGHTS.keys()


def test_a_seed_fixes_the_plan():
    assert plan(7, 200, 4) == plan(7, 200, 4) != plan(8, 200, 4)


def a_file(evidence):
    return next(iter(evidence.stored))


def lose_a_file(evidence):
    _, lfn = a_file(evidence)
    evidence.stored = {key: digest for key, digest in evidence.stored.items() if key[1] != lfn}


def lose_an_event(evidence):
    gone = evidence.received[0]["id"]
    evidence.received = [event for event in evidence.received if event["id"] != gone]


def tell_a_change_twice(evidence):
    event = next(each for each in evidence.received if each["type"] == "request.finished")
    evidence.received.append(event | {"id": "again"})
    evidence.written_events.add("again")


def skip_an_undo(evidence):
    graph = next(each for each in evidence.graphs if each.alarms)
    graph.edges = {edge for edge in graph.edges if edge[1] != "on"}


def write_after_a_takeover(evidence):
    last = max(n for n, deed in enumerate(evidence.deeds) if deed[1:] == ("writes", "scenarios"))
    evidence.deeds.insert(last, ("successor", "takes", "scenarios"))


def keep_an_old_status(evidence):
    evidence.statuses = dict.fromkeys(evidence.statuses, "Active")


DAMAGE = {
    checks.messages_take_effect_once: {
        "applied 0 times": lambda e: e.tracers.pop("disks-0"),
        "applied 2 times": lambda e: e.tracers.update(["posted-first"]),
        "rejections": lambda e: e.rejected.append(("files-0", "the database was away")),
    },
    checks.the_newest_measurement_decides: {"instead of Degraded": keep_an_old_status},
    checks.requests_finish: {
        "is Waiting": lambda e: e.requests.update({"files-0": ("Waiting", None)}),
    },
    checks.files_are_whole: {
        "is lost": lose_a_file,
        "is corrupt": lambda e: e.stored.update({a_file(e): "0" * 64}),
        "left over": lambda e: e.stored.update({("DISK-A", "/vo/.gridwarden-1/2"): "0" * 64}),
        "but registered on": lambda e: e.catalog.pop(a_file(e)[1]),
    },
    checks.events_are_delivered: {
        "never delivered": lose_an_event,
        "never committed": lambda e: e.written_events.pop(),
        "other content": lambda e: e.received.append(e.received[0] | {"data": {}}),
        "with 2 events": tell_a_change_twice,
    },
    checks.graph_events_apply_in_order: {"lacks": lambda e: e.graphs[-1].edges.pop()},
    checks.deductions_follow_from_the_graph: {
        "lacks": lambda e: next(graph for graph in e.graphs if graph.states).states.popitem(),
        "should not have": skip_an_undo,
    },
    checks.calls_follow_the_matches: {
        "before it was done": lambda e: e.calls.insert(0, ("undo", *e.calls[0][1:])),
        "should not have": lambda e: e.calls.append(("do", "never undone", "nowhere")),
    },
    checks.only_owners_write: {"belonged to successor": write_after_a_takeover},
    checks.rucio_has_the_wished_rules: {
        "lacks": lambda e: e.rules.pop(),
        "should not have": lambda e: e.rules.append(e.rules[0]),
    },
    checks.daemons_stay_up: {"ended": lambda e: e.crashes.append("castor ended by itself")},
}


@pytest.mark.parametrize("check", checks.CHECKS)
def test_each_check_notices_damage(outcome, check):
    for complaint, damage in DAMAGE[check].items():
        evidence = copy.deepcopy(outcome.evidence)
        damage(evidence)
        assert any(complaint in violation for violation in check(evidence)), complaint


async def test_the_witness_sees_a_write_that_commits_after_a_takeover(database_url):
    await install_witness(database_url)
    async with connected(database_url) as former, connected(database_url) as successor:
        async with former.transaction():
            await former.execute("INSERT INTO vertices VALUES ('v', '{}', NULL, NULL, 1)")
            await successor.execute("INSERT INTO owners VALUES ('scenarios', 2)")
        assert [verb for _, verb, _ in await read_deeds(former)] == ["takes", "writes"]
