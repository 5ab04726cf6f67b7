"""The outbox, between a real database and a real broker."""

import asyncio
from contextlib import nullcontext
from datetime import timedelta

import pytest

from gridwarden.daemon.broker import backlog
from gridwarden.daemon.broker.outbox import Outbox
from gridwarden.daemon.runtime.lifecycle import Lifecycle
from tests.services.waiting import eventually


class RestCounter(Lifecycle):
    rests = 0

    async def sleep(self, seconds=0):
        self.rests += 1


async def store(job, *data):
    async with job.spine.transaction() as transaction:
        for each in data:
            transaction.publish("test.happened", "subject", each, None)


async def send_all(job, broker):
    """Returns how often the outbox rested."""
    lifecycle, intake_ended = RestCounter(), asyncio.Event()
    intake_ended.set()
    channel = await (await broker.connection.channel()).get_underlay_channel()
    await Outbox(job.spine, lifecycle, intake_ended).send(channel)
    return lifecycle.rests


async def test_events_of_any_size_arrive_whole_and_in_order(job, broker, stored_events):
    data = [{"text": "é" * size} for size in (0, 300_000, *range(600))]
    await store(job, *data)
    await send_all(job, broker)

    await eventually(lambda: len(broker.events) >= len(data))
    assert [event["data"] for event in broker.events] == data
    assert len({event["id"] for event in broker.events}) == len(data)
    assert await stored_events() == []


@pytest.mark.parametrize(
    ("behind", "age", "rests"), [(True, 0, 2), (False, 0, 0), (True, 31, 0)], ids=str
)
async def test_it_gives_way_to_a_backlog_but_not_for_ever(job, broker, query, behind, age, rests):
    await store(job, *[{}] * 600)
    await query("UPDATE outbox SET at = at - $1::interval", timedelta(seconds=age))
    with backlog.working_off("element-changed") if behind else nullcontext():
        assert await send_all(job, broker) == rests


async def test_only_what_is_committed_is_counted(job):
    async with job.spine.transaction() as transaction:
        transaction.publish("request.finished", "a", {"Status": "Done"}, None)
        with pytest.raises(ZeroDivisionError):
            async with transaction.savepoint():
                transaction.publish("request.finished", "b", {"Status": "Done"}, None)
                raise ZeroDivisionError
        transaction.publish("alarm.raised", "c", {}, None)
        assert not job.spine.outcomes
    assert job.spine.outcomes == {("request.finished", "Done"): 1, ("alarm.raised", ""): 1}
