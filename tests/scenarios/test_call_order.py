"""A host is drained while it has an alarm, however the alarm flaps and the calls fail."""

import asyncio
import random
from collections import defaultdict
from datetime import timedelta

import pytest

from gridwarden.daemon.database.migrations import migrate
from gridwarden.daemon.why import explain
from gridwarden.handlers.scenarios.actions import ordering
from gridwarden.handlers.scenarios.actions.ordering import Change
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.scenarios import Call
from tests.scenarios.rig import alarm, delete, raises, template, vertex
from tests.services.database import WAITING_FOR_A_LOCK
from tests.services.waiting import eventually

pytestmark = pytest.mark.slow

DRAIN = {"drain": {"target": "host"}}
DRAINING = template(("down [on] host", DRAIN))
HOSTS = ("g", "h")


class Drain:
    async def do(self, call):
        await self._note("do", call.target)

    async def undo(self, call):
        await self._note("undo", call.target)

    async def _note(self, phase, host):
        await asyncio.sleep(0)
        if error := Drain.failure(phase, host):
            raise error
        Drain.notes[host].append(phase)


def fail_undo_on_h(error):
    Drain.failure = lambda *call: error if call == ("undo", "h") else None


@pytest.fixture
def start_draining(start):
    Drain.notes, Drain.failure = defaultdict(list), lambda *_: None

    async def start_draining(text=DRAINING):
        actions = {"drain": {"type": f"{__name__}:Drain"}}
        simulator = await start(text, rehearse=False, actions=actions)
        await simulator.graph(*map(vertex, HOSTS))
        return simulator

    return start_draining


async def test_a_call_waits_for_the_earlier_undo_on_its_target_alone(start_draining, database):
    simulator = await start_draining()
    fail_undo_on_h(TemporaryError("busy"))
    await simulator.graph(*alarm("a", "down", "h"))
    await simulator.graph(delete("a"))
    await simulator.graph(*alarm("b", "down", "h"), *alarm("c", "down", "g"))
    assert Drain.notes == {"h": ["do"], "g": ["do"]}
    async with database.connection() as connection:
        assert "put behind an earlier undo" in (await explain(connection, "h")).model_dump_json()

    fail_undo_on_h(None)
    simulator = await start_draining()
    await simulator.wait(timedelta(minutes=1))

    assert Drain.notes == {"h": ["do", "undo", "do"], "g": ["do"]}


async def test_one_event_undoes_before_it_does_even_by_way_of_a_deduction(start_draining):
    text = template(
        ("down [on] host", raises("deduced", "host")),
        ("deduced [on] host", DRAIN),
        ("slow [on] host", DRAIN),
        deduced={"type": "vitrage", "name": "deduced"},
    )
    simulator = await start_draining(text)
    await simulator.graph(*alarm("a", "down", "h"))
    fail_undo_on_h(TemporaryError("busy"))
    await simulator.graph(*alarm("a", "slow", "h"))
    fail_undo_on_h(None)
    await simulator.wait(timedelta(minutes=1))
    assert Drain.notes == {"h": ["do", "undo", "do"]}


async def test_an_undo_that_is_given_up_lets_the_next_call_go(start_draining):
    simulator = await start_draining()
    fail_undo_on_h(PermanentError("never"))
    await simulator.graph(*alarm("a", "down", "h"), delete("a"), *alarm("a", "down", "h"))
    assert Drain.notes == {"h": ["do", "do"]}


async def test_matches_that_overlap_do_not_wait_for_each_other(start_draining):
    simulator = await start_draining()
    Drain.failure = lambda *_: TemporaryError("busy")
    await simulator.graph(*alarm("a", "down", "h"))
    Drain.failure = lambda *_: None
    await simulator.graph(*alarm("b", "down", "h"))
    assert Drain.notes == {"h": ["do"]}


@pytest.mark.parametrize("seed", range(3))
async def test_calls_and_undos_alternate_whatever_fails(start_draining, query, seed):
    rng, wanted = random.Random(seed), defaultdict(list)
    Drain.failure = lambda *_: TemporaryError("busy") if rng.random() < 0.4 else None
    simulator = await start_draining()
    for _ in range(12):
        events = []
        for host in rng.choices(HOSTS, k=rng.randint(1, 4)):
            is_down = wanted[host][-1:] == ["do"]
            events += [delete(f"a-{host}")] if is_down else alarm(f"a-{host}", "down", host)
            wanted[host].append("undo" if is_down else "do")
        await simulator.graph(*events)
        await simulator.wait(timedelta(seconds=rng.choice([0, 5, 30])))
    await simulator.wait(timedelta(days=1))

    assert Drain.notes == wanted
    assert await query("SELECT FROM call_lines UNION ALL SELECT FROM undelivered_calls") == []


async def test_calls_that_were_stored_before_there_were_lines_go_out(
    start_draining, database, query
):
    simulator = await start_draining()
    Drain.failure = lambda *_: TemporaryError("busy")
    await simulator.graph(*alarm("a", "down", "h"), delete("a"), *alarm("b", "down", "g"))
    await query("DROP TABLE call_lines, forgotten_alarms")
    await query("DELETE FROM migrations WHERE number = 6")

    await migrate(database)
    Drain.failure = lambda *_: None
    simulator = await start_draining()
    await simulator.graph(delete("b"))
    await simulator.wait(timedelta(minutes=1))

    assert Drain.notes == {"h": ["do", "undo"], "g": ["do", "undo"]}


def drain(run):
    return Call(run, "drain", "t", "h", {}, {})


@pytest.fixture
def race(database, query):
    """`await race(first, second)`: the second begins while the first has yet to commit."""

    async def in_transaction(work):
        async with database.connection() as connection, connection.transaction():
            return await work(connection)

    async def race(first, second):
        async with database.connection() as connection, connection.transaction():
            outcome = await first(connection)
            rival = asyncio.create_task(in_transaction(second))
            await eventually(lambda: query(WAITING_FOR_A_LOCK))
        return outcome, await rival

    return race


def joining(*changes):
    return lambda connection: ordering.join(connection, changes)


def leaving(run):
    return lambda connection: ordering.leave(connection, drain(run))


async def line_up(database, *changes):
    async with database.connection() as connection:
        await ordering.join(connection, changes)


OLD_UNDO, OTHER_UNDO = Change(1, drain("old"), True), Change(2, drain("other"), True)
NEW_CALL = Change(3, drain("new"), False)


async def test_a_call_that_joins_while_the_undo_leaves_does_not_wait(database, race):
    await line_up(database, OLD_UNDO)
    assert await race(leaving("old"), joining(NEW_CALL)) == ([], set())


async def test_an_undo_that_leaves_while_a_call_joins_lets_it_go(database, race):
    await line_up(database, OLD_UNDO)
    assert await race(joining(NEW_CALL), leaving("old")) == ({"new"}, [(drain("new"), 3)])


@pytest.mark.parametrize("runs", [("old", "other"), ("other", "old")])
async def test_of_two_undos_that_leave_together_the_second_lets_the_call_go(database, race, runs):
    await line_up(database, OLD_UNDO, OTHER_UNDO, NEW_CALL)
    assert await race(*map(leaving, runs)) == ([], [(drain("new"), 3)])
