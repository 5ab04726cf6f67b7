"""The intake's transaction, under a handler that can be made to fail."""

import asyncio
import json

import pytest

from gridwarden.daemon.intake.intake import Intake
from gridwarden.daemon.intake.message import Message
from gridwarden.daemon.intake.rejected import Rejected
from gridwarden.handlers.spine.causes import CauseKind, Operator
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.handlers.spine.inbox import Inbox
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.queues import Queue


class Ledger:
    """Stores each item's `n` in a table and in memory, with a cause and an event."""

    def __init__(self):
        self.memory = []
        self.poison = set()
        self.before_writing = None

    async def apply(self, transaction, items):
        if self.before_writing:
            await self.before_writing(transaction)
        for item in items:
            self.memory.append(item.payload)
            transaction.on_rollback(self.memory.pop)
            cause = transaction.record(CauseKind.ELEMENT, f"stored {item.payload}", item.cause)
            transaction.publish("stored", "ledger", {"n": item.payload}, cause)
            await transaction.connection.execute("INSERT INTO ledger VALUES ($1)", item.payload)
            item.result = {"twice": 2 * item.payload}
            if item.payload in self.poison:
                raise ZeroDivisionError("poisoned")


@pytest.fixture
async def ledger(query):
    await query("CREATE TABLE ledger (n integer CHECK (n < 100))")
    return Ledger()


@pytest.fixture
def intake(job, ledger):
    return Intake(job, Inbox(Queue.ELEMENT_CHANGED, lambda item: item["n"], ledger.apply))


def message(*numbers, message_id=None):
    return Message(json.dumps([{"n": n} for n in numbers]).encode(), message_id=message_id)


async def stored(query):
    return [row["n"] for row in await query("SELECT n FROM ledger")]


async def test_a_failing_item_goes_alone_and_leaves_no_trace(intake, ledger, query, stored_events):
    ledger.poison = {3}
    first, second = await intake.take([message(1, 2, 3, 4, message_id="m"), message(500, 6)])

    assert await stored(query) == ledger.memory == [1, 2, 4, 6]
    assert [event["data"]["n"] for event in await stored_events("stored")] == [1, 2, 4, 6]
    assert [(r.index, r.reason) for r in first.rejected] == [(2, "ZeroDivisionError: poisoned")]
    assert [result["index"] for result in first.results] == [0, 1, 3]
    assert (second.accepted, second.rejected[0].index) == (1, 0)
    assert await query("SELECT message_id, body FROM rejected ORDER BY id") == [
        {"message_id": "m", "body": b'{"n": 3}'},
        {"message_id": None, "body": b'{"n": 500}'},
    ]
    assert len(await stored_events("message.rejected")) == 2
    dangling = "SELECT 1 FROM causes, unnest(parents) AS p WHERE p NOT IN (SELECT id FROM causes)"
    assert await query(dangling) == []


async def test_a_placeholder_keeps_the_position_of_each_rejected_item(job, ledger):
    inbox = Inbox(Queue.GRAPH_EVENT, lambda item: item["n"], ledger.apply, lambda _: 0)
    ledger.poison = {3}
    await Intake(job, inbox).take([Message(b'[{"n": 1}, {}, {"n": 3}, {"n": 4}]'), Message(b"{")])
    assert ledger.memory == [1, 0, 0, 4, 0]


async def test_a_repeated_id_is_dropped_and_gets_the_first_answer(intake, query):
    first, same_batch = await intake.take([message(1, message_id="m"), message(2, message_id="m")])
    [later] = await intake.take([message(3, message_id="m")])
    await intake.take([message(4), message(4)])

    assert await stored(query) == [1, 4, 4]
    assert (first.duplicate, same_batch.duplicate, later.duplicate) == (False, True, True)
    assert later.results == same_batch.results == [{"index": 0, "twice": 2}]


async def test_two_transactions_that_race_for_one_id_apply_it_once(intake, ledger, query):
    both_inside = asyncio.Barrier(2)
    ledger.before_writing = lambda _: both_inside.wait()
    answers = await asyncio.gather(*(intake.take([message(1, message_id="m")]) for _ in range(2)))
    assert await stored(query) == [1]
    assert sorted(answer.duplicate for [answer] in answers) == [False, True]


async def test_a_lost_connection_rejects_nothing(intake, ledger, query):
    async def cut(transaction):
        await query(
            "SELECT pg_terminate_backend($1, 5000)", transaction.connection.get_server_pid()
        )

    ledger.before_writing = cut
    with pytest.raises(DatabaseUnavailableError):
        await intake.take([message(1, 2, message_id="m")])
    ledger.before_writing = None
    await intake.take([message(1, 2, message_id="m")])

    assert await stored(query) == ledger.memory == [1, 2]
    assert await query("SELECT * FROM rejected") == []


async def test_a_replay_bypasses_the_id_check_and_happens_once(spine, intake, ledger, query):
    rejected = Rejected(spine, {intake.queue: intake})
    ledger.poison = {1}
    await intake.take([message(1, message_id="m")])
    assert (await rejected.replay(1, Operator("ann"))).rejected

    ledger.poison = set()
    [item] = (await rejected.page(None, 0, 10)).items
    assert (await rejected.replay(item.id, Operator("ann", "fixed"))).accepted == 1
    with pytest.raises(NotFoundError):
        await rejected.replay(item.id, Operator("ann"))
    assert await stored(query) == [1]
    assert (await query("SELECT actor, reason FROM audit ORDER BY id"))[-1] == {
        "actor": "ann",
        "reason": "fixed",
    }


async def test_an_event_too_large_for_the_broker_is_sent_without_its_data(spine, stored_events):
    async with spine.transaction() as transaction:
        transaction.publish("big", "subject", {"text": "x" * 2**24}, None)
    [event] = await stored_events()
    assert (event["subject"], event["data"]) == ("subject", {"truncated": True})
