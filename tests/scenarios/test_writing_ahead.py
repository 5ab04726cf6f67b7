"""Causes, events and rows are written while a slow batch is still being evaluated."""

import time

import pytest

from gridwarden.handlers.scenarios import revision
from gridwarden.handlers.scenarios.ledger import Ledger
from tests.scenarios.rig import HOST_DOWN, alarm, delete, host

HOSTS = range(6)


@pytest.fixture
async def bench(start, monkeypatch):
    def enter_slowly(*arguments, enter=Ledger.enter):
        enter(*arguments)
        time.sleep(0.05)

    bench = await start(HOST_DOWN)
    await bench.graph(*(event for n in HOSTS for event in host(f"h{n}", f"v{n}")))
    monkeypatch.setattr(Ledger, "enter", enter_slowly)
    return bench


@pytest.mark.parametrize("refused", [None, 0])
async def test_each_is_written_once_and_a_refusal_costs_one_item(
    bench, query, stored_events, refused
):
    await query(f"ALTER TABLE causes ADD CHECK (aspect <> 'v{refused}')")
    answer = await bench.graph(*(e for n in HOSTS for e in alarm(f"a{n}", "down", f"h{n}")))

    reached = [f"v{n}" for n in HOSTS if n != refused]
    assert [refusal.index for refusal in answer.rejected] == ([] if refused is None else [1])
    assert list((await bench.deductions())["states"]) == reached
    assert [event["data"]["target"] for event in await stored_events("alarm.raised")] == reached
    assert not await query("SELECT unnest(parents) FROM causes EXCEPT SELECT id FROM causes")


@pytest.mark.parametrize("rows_in_a_lot", [1, 5, 1000])
async def test_rows_that_come_and_go_in_several_lots_end_up_right(
    bench, query, monkeypatch, rows_in_a_lot
):
    monkeypatch.setattr(revision, "_ROWS_IN_A_LOT", rows_in_a_lot)
    raising = [event for n in HOSTS for event in alarm(f"a{n}", "down", f"h{n}")]
    await bench.graph(*raising, *(delete(f"a{n}") for n in HOSTS), *raising[:2])

    assert await query("SELECT vertex FROM deduced_states") == [{"vertex": "v0"}]
    active = await query("SELECT target FROM alarms WHERE cleared IS NULL ORDER BY id")
    assert active == [{"target": "h0"}, {"target": "v0"}]
    assert await query("SELECT count(*) FROM alarms") == [{"count": 2 * len(HOSTS) + 2}]
    assert await query("SELECT source FROM edges WHERE label = 'on'") == [{"source": "a0"}]
