"""Causes and events are written while a slow batch is still being evaluated."""

import time

import pytest

from gridwarden.handlers.scenarios.ledger import Ledger
from tests.scenarios.rig import HOST_DOWN, alarm, host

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
