"""Failures counted by cause, and commands on all requests that match."""

import json
import re
from datetime import timedelta

import pytest
from pydantic import ValidationError

from gridwarden.daemon.database import migrations
from gridwarden.schema.faults import suggestion
from gridwarden.schema.request_reports import BulkCommand
from gridwarden.schema.request_views import RequestFilter
from tests.requests.grid import OPERATOR, operation, request

pytestmark = pytest.mark.slow

COPY = "ReplicateAndRegister"


@pytest.fixture
async def night(grid):
    """Three fail at C, which is unmounted; two are not registered; one has no bytes."""
    await grid.start(handlers={COPY: {"max_attempts": 2}})
    for number in range(3):
        await grid.place(f"/good/{number}", "A")
    await grid.register("/hollow", "A")
    (grid.folder / "C").rmdir()
    await grid.enqueue(
        *(request(operation(COPY, f"/good/{n}", target="C"), Owner="ada") for n in range(3)),
        *(request(operation(COPY, f"/nowhere/{each}", target=each)) for each in "AB"),
        request(operation(COPY, "/hollow", target="B"), name="hollow"),
    )
    await grid.wait(minutes=1)
    return grid


async def groups(grid, **wanted):
    found = await grid.job.queries.reports.errors(RequestFilter(**wanted))
    return [(each.cause, each.storage, each.requests) for each in found]


async def count(grid, **wanted):
    return (await grid.job.queries.rows(RequestFilter(**wanted), 1)).total


async def test_failures_are_grouped_by_the_type_of_their_error(night):
    expected = [("unavailable", "C", 3), ("not-registered", None, 2), ("no-good-replica", "B", 1)]
    assert await groups(night) == expected
    for cause, storage, requests in expected:
        assert await count(night, cause=cause, storage=storage, type=COPY) == requests
    assert await groups(night, cause="not-registered") == expected[1:2]
    assert await groups(night, since=night.simulator.clock.time) == []

    links = await night.job.queries.reports.links(RequestFilter(storage="B"))
    assert [(each.source, each.target, each.cause) for each in links] == [
        ("A", "B", "no-good-replica"),
        (None, "B", "not-registered"),
    ]


async def test_a_request_counts_under_each_cause_that_its_files_have(night):
    await night.enqueue(request(operation(COPY, "/good/0", "/absent", target="C"), name="both"))
    await night.simulator.settle()
    both = [("not-registered", "C", 1), ("unavailable", "C", 1)]
    assert await groups(night, name="both") == both
    await night.wait(minutes=1)
    assert await groups(night, name="both", status="Failed") == both


async def test_finished_work_is_counted_over_time(night):
    await night.wait(hours=2)
    since = night.simulator.clock.time - timedelta(hours=3)
    activity = await night.job.queries.reports.activity(RequestFilter(since=since))
    assert (activity.step, len(activity.items)) == (300, 37)
    assert [(each.done, each.failed) for each in activity.items if each.done] == [(4, 6)]


async def test_a_retry_of_all_that_match_gives_fresh_attempts(night, query):
    bulk, at_c = night.job.commands.bulk, RequestFilter(storage="C", status="Failed")
    trial = await bulk.retry(at_c, OPERATOR, True)
    assert (trial.matched, trial.eligible, trial.changed) == (3, 3, 0)
    assert await query("SELECT FROM audit") == []

    (night.folder / "C").mkdir()
    assert (await bulk.retry(at_c, OPERATOR, False)).changed == 3
    [waiting, *_] = (await night.job.queries.page(RequestFilter(owner="ada"), 1)).items
    assert (waiting.status, waiting[0][0].attempt, waiting[0][0].error) == ("Waiting", 0, None)
    await night.simulator.settle()
    assert await count(night, owner="ada", status="Done") == 3
    assert await count(night, status="Failed") == 3
    assert await query("SELECT action FROM audit") == [
        {"action": "retried 3 requests with status=Failed, storage=C"}
    ]


async def test_a_retried_request_can_fail_again(night):
    await night.job.commands.bulk.retry(RequestFilter(cause="unavailable"), OPERATOR, False)
    await night.wait(minutes=1)
    failed = await night.job.queries.page(RequestFilter(owner="ada", status="Failed"), 5)
    assert [each[0][0].attempt for each in failed.items] == [2, 2, 2]


async def test_cancelling_all_is_the_same_as_cancelling_each(night, stored_events, query):
    await night.set_status("B", "Banned")
    held = request(operation(COPY, "/good/0", target="B"), Owner="ada", SourceComponent="job")
    one, other = await night.enqueue(held, held)
    await night.simulator.settle()
    await night.job.commands.cancel(one, OPERATOR)
    outcome = await night.job.commands.bulk.cancel(RequestFilter(owner="ada"), OPERATOR, False)
    assert (outcome.matched, outcome.changed) == (5, 1)

    *_, alone, together = (event["data"] for event in await stored_events("request.finished"))
    assert together == alone | {"RequestID": other}
    assert (await night.get(other)).status == "Canceled"
    assert await query("SELECT FROM request_holds") == []
    assert "ada cancelled 1 request with owner=ada" in str(await night.why(f"r@{other}"))


@pytest.mark.parametrize("wanted", [{}, {"owner": None}, {"onwer": "ada"}, {"search": ""}])
def test_an_empty_or_unknown_filter_is_refused(wanted):
    with pytest.raises(ValidationError):
        BulkCommand(filter=wanted)


@pytest.mark.parametrize(
    ("typed", "suggested"),
    [
        ("Replicate", COPY),
        ("CopyReplica", None),
        ("MoveFile", None),
        ("RemoveReplicas", "RemoveReplica"),
        ("RmoveFile", "RemoveFile"),
    ],
)
def test_no_suggestion_leads_from_a_harmless_type_to_one_that_deletes(typed, suggested):
    hint = suggestion(
        typed, [COPY, "MoveReplica", "RegisterReplica", "RemoveReplica", "RemoveFile"]
    )
    assert (
        (f"mean {suggested!r}" in hint) if suggested else not re.search("mean .(Remove|Move)", hint)
    )


async def test_failures_that_the_release_stored_are_grouped(grid, database, query, monkeypatch):
    await query("DROP SCHEMA public CASCADE")
    await query("CREATE SCHEMA public")
    with monkeypatch.context() as patch:
        released = {n: script for n, script in migrations.shipped_migrations().items() if n <= 6}
        patch.setattr(migrations, "shipped_migrations", lambda: released)
        await migrations.migrate(database)
    errors = [
        "gave up after 2 attempts: B: cannot open its folder /b: No such file or directory",
        "gave up after 9 attempts: B: no answer in time about /f",
        "/f has no good replica; A: /f: No such file or directory",
        "/f is not registered",
        "gave up after 1 attempt: KeyError: 'x'",
    ]
    failed = request(operation(COPY, {"LFN": "/f", "Status": "Failed"}, target="B", source="A,C"))
    for error in errors:
        await query(
            "INSERT INTO requests (name, job_id, origin, status, error, updated_at, stage, type,"
            " lane, document) VALUES ('r', 0, 1, 'Failed', $1, now(), 'finished', $2, 0, $3)",
            *(error, COPY, json.dumps(failed, separators=(",", ":"))),
        )
    await migrations.migrate(database)
    await grid.start()
    assert await groups(grid) == [
        ("unavailable", "B", 2),
        *((cause, "B", 1) for cause in ("no-good-replica", "not-registered", "other")),
    ]
    assert await count(grid, storage="C") == 5
    assert (await grid.get(1)).error == errors[0]
