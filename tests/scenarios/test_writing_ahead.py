"""Causes, events and rows are written while a slow batch is still being evaluated."""

import time

import pytest

from gridwarden.handlers.scenarios.graph import update
from gridwarden.handlers.scenarios.recorder import Recorder
from tests.scenarios.rig import HOST_DOWN, alarm, delete, host

HOSTS = range(6)


@pytest.fixture
async def simulator(start, monkeypatch):
    def enter_slowly(*arguments, enter=Recorder.enter):
        enter(*arguments)
        time.sleep(0.05)

    simulator = await start(HOST_DOWN)
    await simulator.graph(*(event for n in HOSTS for event in host(f"h{n}", f"v{n}")))
    monkeypatch.setattr(Recorder, "enter", enter_slowly)
    return simulator


@pytest.mark.parametrize("refused", [None, 0])
async def test_each_is_written_once_and_a_refusal_costs_one_item(
    simulator, query, stored_events, refused
):
    await query(f"ALTER TABLE causes ADD CHECK (aspect <> 'v{refused}')")
    answer = await simulator.graph(*(e for n in HOSTS for e in alarm(f"a{n}", "down", f"h{n}")))

    reached = [f"v{n}" for n in HOSTS if n != refused]
    assert [refusal.index for refusal in answer.rejected] == ([] if refused is None else [1])
    assert list((await simulator.deductions())["states"]) == reached
    assert [event["data"]["target"] for event in await stored_events("alarm.raised")] == reached
    assert not await query("SELECT unnest(parents) FROM causes EXCEPT SELECT id FROM causes")


@pytest.mark.parametrize("rows_in_a_batch", [1, 5, 1000])
async def test_rows_that_come_and_go_in_several_lots_end_up_right(
    simulator, query, monkeypatch, rows_in_a_batch
):
    monkeypatch.setattr(update, "_ROWS_IN_A_BATCH", rows_in_a_batch)
    raising = [event for n in HOSTS for event in alarm(f"a{n}", "down", f"h{n}")]
    await simulator.graph(*raising, *(delete(f"a{n}") for n in HOSTS), *raising[:2])

    assert await query("SELECT vertex FROM deduced_states") == [{"vertex": "v0"}]
    active = await query("SELECT target FROM alarms WHERE cleared IS NULL ORDER BY id")
    assert active == [{"target": "h0"}, {"target": "v0"}]
    assert await query("SELECT count(*) FROM alarms") == [{"count": 2 * len(HOSTS) + 2}]
    assert await query("SELECT source FROM edges WHERE label = 'on'") == [{"source": "a0"}]
