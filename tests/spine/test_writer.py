"""Few rows share a statement and many go by COPY, with the same result."""

import pytest

from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.errors import NotOwnerError
from gridwarden.handlers.spine.work.isolation import Batches

ADD = "INSERT INTO numbers (n, word) SELECT *, $2 FROM unnest($1::int[]) -- $1 twice"


@pytest.mark.parametrize("count", [1, 200, 201])
async def test_causes_and_events_are_stored_alike(spine, query, stored_events, count):
    text = 'a "quoted" {word}, NULL and \\ $1'
    async with spine.transaction() as transaction:
        causes = []
        for number in range(count):
            causes.append(transaction.record(CauseKind.TIMER, text, None, *causes[-2:]))
            transaction.publish("test.happened", text, {"n": number}, causes[-1])

    assert await query("SELECT id, subject, summary, parents FROM causes ORDER BY id") == [
        {"id": cause, "subject": None, "summary": text, "parents": causes[max(0, n - 2) : n]}
        for n, cause in enumerate(causes)
    ]
    assert [event["data"]["n"] for event in await stored_events()] == list(range(count))


@pytest.mark.parametrize("count", [2, 10_001])
async def test_a_repeated_statement_keeps_its_order_and_its_own_arguments(spine, query, count):
    await query("CREATE TABLE numbers (place serial, n int, word text)")
    async with spine.transaction() as transaction:
        transaction.record(CauseKind.TIMER, "it shares the last statement")
        for word, rows in (("first", 1), ("second", count), ("third", 1)):
            await transaction.writer.write(ADD, [(n,) for n in range(rows)], word)

    stored = await query("SELECT n, word FROM numbers ORDER BY place")
    expected = [(0, "first"), *((n, "second") for n in range(count)), (0, "third")]
    assert [(row["n"], row["word"]) for row in stored] == expected


async def test_what_waits_is_dropped_with_a_failed_savepoint(spine, query):
    await query("CREATE TABLE numbers (n int, word text)")
    async with spine.transaction() as transaction:
        await transaction.writer.write(ADD, [(1,)], "before")
        with pytest.raises(ZeroDivisionError):
            async with transaction.savepoint():
                await transaction.writer.write(ADD, [(2,)], "within")
                raise ZeroDivisionError
    assert await query("SELECT word FROM numbers") == [{"word": "before"}]


async def test_a_batch_that_fails_after_its_commit_is_not_applied_again(spine, query):
    async def work(transaction):
        transaction.record(CauseKind.TIMER, "once")
        transaction.on_commit(lambda: 1 / 0)

    with pytest.raises(ZeroDivisionError):
        await Batches(spine.transaction).transact(work)
    assert await query("SELECT summary FROM causes") == [{"summary": "once"}]


async def test_after_a_failure_that_cost_the_ownership_the_next_try_isolates(spine):
    batches, tries = Batches(spine.transaction), []
    failures = [ZeroDivisionError, NotOwnerError]

    async def work(transaction):
        tries.append(transaction.isolates)
        if failures:
            raise failures.pop(0)

    with pytest.raises(NotOwnerError):
        await batches.transact(work)
    await batches.transact(work)
    await batches.transact(work)
    assert tries == [False, True, True, False]


async def test_statements_that_wait_together_run_in_the_order_given(spine, query):
    await query("CREATE TABLE numbers (place serial, n int, word text)")
    async with spine.transaction() as transaction:
        for word in "abc":
            await transaction.writer.write(f"{ADD} {word}", [(1,)], word)
    stored = await query("SELECT word FROM numbers ORDER BY place")
    assert [row["word"] for row in stored] == list("abc")
