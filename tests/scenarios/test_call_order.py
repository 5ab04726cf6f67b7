"""A host is drained while it has an alarm, however the alarm flaps and the calls fail."""

import asyncio
import random
from collections import defaultdict
from datetime import timedelta

import pytest

from gridwarden.daemon.migrations import migrate
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from tests.scenarios.rig import alarm, delete, template, vertex

DRAINING = template(("down [on] host", {"drain": {"target": "host"}}))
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

    async def start_draining():
        actions = {"drain": {"type": f"{__name__}:Drain"}}
        bench = await start(DRAINING, rehearse=False, actions=actions)
        await bench.graph(*map(vertex, HOSTS))
        return bench

    return start_draining


async def test_a_call_waits_for_the_earlier_undo_on_its_target_alone(start_draining):
    bench = await start_draining()
    fail_undo_on_h(TemporaryError("busy"))
    await bench.graph(*alarm("a", "down", "h"))
    await bench.graph(delete("a"))
    await bench.graph(*alarm("b", "down", "h"), *alarm("c", "down", "g"))
    assert Drain.notes == {"h": ["do"], "g": ["do"]}

    fail_undo_on_h(None)
    bench = await start_draining()
    await bench.wait(timedelta(minutes=1))

    assert Drain.notes == {"h": ["do", "undo", "do"], "g": ["do"]}


async def test_an_undo_that_is_given_up_lets_the_next_call_go(start_draining):
    bench = await start_draining()
    fail_undo_on_h(PermanentError("never"))
    await bench.graph(*alarm("a", "down", "h"), delete("a"), *alarm("a", "down", "h"))
    assert Drain.notes == {"h": ["do", "do"]}


async def test_matches_that_overlap_do_not_wait_for_each_other(start_draining):
    bench = await start_draining()
    Drain.failure = lambda *_: TemporaryError("busy")
    await bench.graph(*alarm("a", "down", "h"))
    Drain.failure = lambda *_: None
    await bench.graph(*alarm("b", "down", "h"))
    assert Drain.notes == {"h": ["do"]}


@pytest.mark.parametrize("seed", range(3))
async def test_calls_and_undos_alternate_whatever_fails(start_draining, query, seed):
    rng, wanted = random.Random(seed), defaultdict(list)
    Drain.failure = lambda *_: TemporaryError("busy") if rng.random() < 0.4 else None
    bench = await start_draining()
    for _ in range(12):
        events = []
        for host in rng.choices(HOSTS, k=rng.randint(1, 4)):
            is_down = wanted[host][-1:] == ["do"]
            events += [delete(f"a-{host}")] if is_down else alarm(f"a-{host}", "down", host)
            wanted[host].append("undo" if is_down else "do")
        await bench.graph(*events)
        await bench.wait(timedelta(seconds=rng.choice([0, 5, 30])))
    await bench.wait(timedelta(days=1))

    assert Drain.notes == wanted
    assert await query("SELECT FROM call_lines UNION ALL SELECT FROM undelivered_calls") == []


async def test_calls_that_were_stored_before_there_were_lines_go_out(
    start_draining, database, query
):
    bench = await start_draining()
    Drain.failure = lambda *_: TemporaryError("busy")
    await bench.graph(*alarm("a", "down", "h"), delete("a"), *alarm("b", "down", "g"))
    await query("DROP TABLE call_lines, forgotten_alarms")
    await query("DELETE FROM migrations WHERE number = 6")

    await migrate(database)
    Drain.failure = lambda *_: None
    bench = await start_draining()
    await bench.graph(delete("b"))
    await bench.wait(timedelta(minutes=1))

    assert Drain.notes == {"h": ["do", "undo"], "g": ["do", "undo"]}
