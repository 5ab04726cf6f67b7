import asyncio
from datetime import timedelta
from uuid import uuid4

import pytest

from gridwarden.daemon.database.retention import RetentionWorker
from gridwarden.daemon.runtime.scheduler import may_turn
from gridwarden.handlers.spine.causes import CauseKind, Operator
from gridwarden.handlers.spine.errors import PermanentError
from gridwarden.handlers.spine.pause import pause, resume
from gridwarden.handlers.spine.work import leases
from gridwarden.handlers.spine.work.tasks import EffectWorker, Retry, TimerWorker
from gridwarden.handlers.spine.work.topics import Subscription, TaskKind, Topic
from gridwarden.schema.config.spine import RetentionSettings
from tests.conftest import START

CHORE = TaskKind("chore", str)
HOUR = timedelta(hours=1)


@pytest.fixture
def schedule(spine):
    async def schedule(*payloads, **options):
        async with spine.transaction() as transaction:
            for payload in payloads:
                transaction.schedule(CHORE, payload, None, **options)

    return schedule


@pytest.fixture
def done():
    return []


@pytest.fixture
def timers(job, done):
    async def handle(transaction, tasks):
        payloads = [task.payload for task in tasks]
        if "bad" in payloads:
            raise KeyError("bad")
        transaction.on_commit(lambda: done.extend(payloads))

    return TimerWorker(job, CHORE, handle)


async def run(worker):
    started = await worker.turn()
    await worker.finish()
    return started


async def test_a_timer_fires_once_at_its_time(spine, schedule, timers, done):
    await schedule("later", due=START + HOUR)
    assert (await timers.turn(), await timers.next_due()) == (False, START + HOUR)
    spine.clock.time += HOUR
    assert [await timers.turn(), await timers.turn(), done] == [True, False, ["later"]]


async def test_a_key_keeps_the_latest_or_the_first_and_can_be_cancelled(
    spine, schedule, timers, done
):
    await schedule("a1", "a2", key="a" * 5000)
    await schedule("a3", key="a" * 5000)
    await schedule("b1", "b2", key="b", replace=False)
    await schedule("b3", key="b", replace=False)
    await schedule("c", key="c")
    async with spine.transaction() as transaction:
        transaction.cancel(CHORE, "c")
    await timers.turn()
    assert done == ["a3", "b1"]


async def test_a_failing_timer_is_postponed_alone(schedule, timers, done, query):
    await schedule("a", "bad", "b")
    await timers.turn()
    assert done == ["a", "b"]
    assert await query("SELECT attempts, error FROM tasks") == [
        {"attempts": 1, "error": "KeyError: 'bad'"}
    ]
    assert await timers.next_due() > START


async def test_an_announcement_reaches_only_who_wants_it(spine, timers, done):
    topic = Topic("news")
    spine.subscriptions[topic] = [Subscription(topic, CHORE, str.isupper)]
    async with spine.transaction() as transaction:
        transaction.announce(topic, "quiet", None)
        transaction.announce(topic, "LOUD", None)
    await timers.turn()
    assert done == ["LOUD"]


@pytest.mark.parametrize(("error", "tries"), [(OSError("down"), 3), (PermanentError("no"), 1)])
async def test_an_effect_is_retried_until_it_is_hopeless(spine, job, schedule, done, error, tries):
    reasons = []

    async def perform(task):
        done.append(spine.clock.time)
        raise error

    async def give_up(transaction, task, reason):
        reasons.append(reason)

    worker = EffectWorker(job, CHORE, perform, retry=Retry(attempts=3), give_up=give_up)
    await schedule("call")
    while due := await worker.next_due():
        spine.clock.time = due
        await run(worker)
    assert len(set(done)) == tries
    assert reasons == [f"{type(error).__name__}: {error}"]


async def test_an_expired_lease_is_fenced_off(job, schedule, done, query):
    async def perform(task):
        async def settle(transaction):
            done.append(task.payload)

        return settle

    worker = EffectWorker(job, CHORE, perform)
    await schedule("once")
    [stale] = await worker.claim(1, uuid4())
    assert await worker.claim(1, uuid4()) == []
    await query("UPDATE tasks SET leased_until = now()")
    [fresh] = await worker.claim(1, uuid4())

    await worker.perform(stale)
    assert done == []
    await worker.perform(fresh)
    assert (done, await worker.next_due()) == (["once"], None)


async def test_a_task_scheduled_anew_while_it_runs_runs_again_afterwards(job, schedule, done):
    async def perform(task):
        done.append(task.payload)
        if task.payload == "old":
            await schedule("new", key="k")
            done.append(await worker.claim(1, uuid4()))

    worker = EffectWorker(job, CHORE, perform)
    await schedule("old", key="k")
    while await run(worker):
        pass
    assert done == ["old", [], "new"]


async def test_a_lease_is_renewed_and_work_that_loses_it_is_stopped(
    job, schedule, query, monkeypatch
):
    monkeypatch.setattr(leases, "_RENEW_AFTER_SECONDS", 0)
    worker = EffectWorker(job, CHORE, lambda _: asyncio.Event().wait())
    await schedule("endless")
    await worker.turn()
    before = await query("SELECT leased_until FROM tasks")
    await worker.tend()
    assert (await query("SELECT leased_until FROM tasks"))[0]["leased_until"] > before[0][
        "leased_until"
    ]

    await query("UPDATE tasks SET lease = gen_random_uuid()")
    await worker.tend()
    await asyncio.wait_for(worker.finish(), timeout=20)
    assert await query("SELECT attempts FROM tasks") == [{"attempts": 0}]


async def test_draining_frees_the_leases_of_unfinished_work(job, schedule):
    worker = EffectWorker(job, CHORE, lambda _: asyncio.Event().wait())
    await schedule("endless")
    await worker.turn()
    await worker.finish(grace=0.01)
    assert len(await worker.claim(1, uuid4())) == 1


async def test_a_pause_stops_outside_effects_only(spine, job, timers):
    effects = EffectWorker(job, CHORE, lambda _: asyncio.sleep(0))
    for command, expected in ((pause, [False, True]), (resume, [True, True])):
        async with spine.transaction() as transaction:
            await command(transaction, Operator("ann"))
        assert [await may_turn(spine, worker, None) for worker in (effects, timers)] == expected


async def test_retention_deletes_what_is_old_however_much_there_is(spine, query):
    for count, summary in ((12_000, "old"), (1, "new")):
        async with spine.transaction() as transaction:
            for _ in range(count):
                transaction.record(CauseKind.TIMER, summary)
        spine.clock.time += timedelta(days=100)
    worker = RetentionWorker(spine, RetentionSettings(), [])
    while await worker.turn():
        pass
    assert await query("SELECT summary FROM causes") == [{"summary": "new"}]
