"""Lists and deliveries stay within their sizes."""

import json
import random

import pytest
from aiormq.abc import DeliveredMessage

from gridwarden.daemon.broker import waiting
from gridwarden.daemon.intake.rejected import Rejected
from gridwarden.handlers.scenarios.queries.filters import VertexFilter
from gridwarden.schema import limits
from gridwarden.schema.bodies import Body
from gridwarden.schema.faults import InputError
from gridwarden.schema.scenarios import Direction
from tests.faults.load import edge, vertex


def test_objects_are_counted_but_not_the_brackets_in_text():
    most = limits.MESSAGE_OBJECTS
    assert Body(json.dumps({"text": '"{[' * most, "list": [[]] * (most - 2)}).encode()).items
    with pytest.raises(InputError, match="limit of 500,000 objects and arrays"):
        Body(json.dumps({"list": [[]] * (most - 1)}).encode())


async def test_lists_of_large_rows_end_early_and_go_on(start_simulator, monkeypatch):
    monkeypatch.setattr(limits, "LIST_BYTES", 25_000)
    simulator = await start_simulator()
    chain = [edge(name, "to", chr(ord(name) + 1)) for name in "abcdef"]
    vertices = [vertex(name, "t", note="x" * 10_000) for name in "abcdefg"]
    await simulator.send("graph-event", [*vertices, *chain, *[{"no": "x" * 5000}] * 4])
    queries, everything = simulator.jobs.scenarios.queries, VertexFilter(None)

    pages = [await queries.resources(everything, after, 100) for after in ("", "c", "f")]
    found = [("".join(each.id for each in page.items), page.next) for page in pages]
    assert found == [("abc", "c"), ("def", "f"), ("g", None)]
    for root in (None, "a"):
        topology = await queries.topology(everything, root, None, Direction.BOTH, 100)
        assert (topology.truncated, len(topology.vertices) < 5) == (True, True)
    rejected = await Rejected(simulator.spine, simulator.intakes).page(None, 0, 100)
    assert (len(rejected.items), rejected.total, rejected.next) == (3, 4, "3")


def test_deliveries_beyond_the_memory_come_back_whole_and_in_order(monkeypatch):
    monkeypatch.setattr(waiting, "_MOST_IN_MEMORY", 1000)
    monkeypatch.setattr(waiting, "_FILE_BYTES", 3000)
    rng, line, expected = random.Random(1), waiting.Waiting(), []
    for step in range(2000):
        if rng.random() < (0.7 if step % 200 < 100 else 0.2):
            expected.append(rng.randbytes(rng.randrange(500)))
            line.append(DeliveredMessage(None, None, expected[-1], None))
        elif expected:
            assert line.pop().body == expected.pop(0)
        assert sum(len(delivery.body) for delivery, _ in line._deliveries) < 1500
    line.close()
