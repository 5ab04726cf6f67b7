"""Replication through FTS, on a stand-in for it."""

import pytest

from tests.requests.grid import DATA, OPERATOR, operation
from tests.services.fts import FINAL, FtsStandIn
from tests.services.waiting import eventually

REPLICATE = operation("ReplicateAndRegister", "/f", target="B")


@pytest.fixture
async def fts(grid):
    async with FtsStandIn() as fts:
        options = {"FTSMode": True, "FTSBannedGroups": ["users"], "fts_deadline": "5m"}
        fts.settings = {"fts": {"url": fts.url}, "handlers": {"ReplicateAndRegister": options}}
        await grid.start(**fts.settings)
        await grid.place("/f", "A")
        yield fts


def states(fts):
    return [file["file_state"] for job in fts.jobs.values() for file in job["files"]]


async def let_it_finish(grid, fts):
    fts.paused = False
    await eventually(lambda: set(states(fts)) <= FINAL)
    await grid.wait(seconds=30)


async def test_a_request_is_scheduled_across_a_restart_and_then_goes_on(grid, fts):
    fts.paused = True
    step = REPLICATE | {"TargetSE": "A,B,C", "Arguments": '{"activity": "Express", "priority": 5}'}
    scheduled = await grid.run(step, operation("RemoveReplica", "/f", target="A"))
    assert (scheduled.status, scheduled[0][0].status) == ("Scheduled", "Scheduled")
    await grid.start(**fts.settings)
    await grid.wait(minutes=1)
    assert await grid.registered("/f") == ["A"]
    await let_it_finish(grid, fts)
    done = await grid.get(scheduled)
    assert (done.status, done[0][0].attempt) == ("Done", 1)
    assert grid.contents() == {"B/f": DATA, "C/f": DATA}
    [job] = fts.jobs.values()
    assert (job["params"]["priority"], job["files"][0]["activity"]) == (5, "Express")


async def test_a_banned_group_is_served_by_the_daemon_itself(grid, fts):
    assert (await grid.run(REPLICATE, OwnerGroup="users")).status == "Done"
    assert fts.jobs == {}


async def test_a_submission_whose_answer_is_lost_makes_one_job(grid, fts):
    fts.lose_next_answer = True
    scheduled = await grid.run(REPLICATE)
    await grid.wait(seconds=30)
    await let_it_finish(grid, fts)
    assert ((await grid.get(scheduled)).status, len(fts.jobs)) == ("Done", 1)


async def test_a_recoverable_failure_is_submitted_again_and_another_is_final(grid, fts):
    await grid.place("/g", "A")
    fts.fail = {"/f": ("timed out", True), "/g": ("permission denied", False)}
    scheduled = await grid.run(operation("ReplicateAndRegister", "/f", "/g", target="B"))
    await let_it_finish(grid, fts)
    fts.fail = {}
    await grid.wait(seconds=2)
    await let_it_finish(grid, fts)
    ended = await grid.get(scheduled)
    assert [(file.status, file.attempt) for file in ended[0]] == [("Done", 2), ("Failed", 1)]
    assert ended.error == "FTS: A to B: permission denied"


async def test_what_fts_delivered_is_verified_before_it_is_registered(grid, fts):
    scheduled = await grid.run(REPLICATE)
    await eventually(lambda: states(fts) == ["FINISHED"])
    grid.write("B", "/f", DATA[::-1])
    await grid.wait(seconds=30)
    assert "FTS reported success, but" in (await grid.get(scheduled)).error
    assert await grid.registered("/f") == ["A"]
    await grid.wait(seconds=2)
    assert grid.contents() == {"A/f": DATA, "B/f": DATA}


async def test_cancelling_tells_fts_to_stop(grid, fts):
    fts.paused = True
    scheduled = await grid.run(REPLICATE)
    await grid.job.commands.cancel(scheduled.request_id, OPERATOR)
    await grid.wait(minutes=2)
    assert (states(fts), (await grid.get(scheduled)).status) == (["CANCELED"], "Canceled")


async def test_an_overdue_job_is_cancelled_and_fails_with_the_reason(grid, fts):
    fts.paused = True
    scheduled = await grid.run(REPLICATE)
    await grid.set_status("B", "Banned")
    await grid.wait(minutes=5)
    failed = await grid.get(scheduled)
    assert (failed.status, states(fts)) == ("Failed", ["CANCELED"])
    assert failed.error == "FTS did not finish by the deadline, 2026-01-05T00:05:00Z"


async def test_a_job_that_fts_has_forgotten_is_submitted_again(grid, fts):
    fts.paused = True
    scheduled = await grid.run(REPLICATE)
    fts.jobs.clear()
    await grid.wait(seconds=35)
    await let_it_finish(grid, fts)
    assert (await grid.get(scheduled)).status == "Done"


async def test_no_removal_counts_on_a_copy_that_fts_may_still_clear_away(grid, fts):
    fts.paused = True
    await grid.run(REPLICATE)
    move = await grid.run(operation("MoveReplica", "/f", source="A", target="B"))
    assert (move.status, grid.contents()) == ("Waiting", {"A/f": DATA, "B/f": DATA})
    await let_it_finish(grid, fts)
    await grid.wait(minutes=2)
    assert grid.contents() == {"B/f": DATA}


async def test_a_request_that_arrives_scheduled_is_started_afresh(grid, fts):
    file = {"LFN": "/f", "Status": "Scheduled"}
    scheduled = await grid.run(operation("ReplicateAndRegister", file, target="B"))
    await let_it_finish(grid, fts)
    assert (await grid.get(scheduled)).status == "Done"


async def test_an_error_that_has_passed_is_no_longer_shown(grid, fts):
    fts.paused = fts.lose_next_answer = True
    scheduled = await grid.run(REPLICATE)
    assert scheduled.error
    await grid.wait(minutes=2)
    healthy = await grid.get(scheduled)
    assert (healthy.status, healthy.error, healthy[0].error) == ("Scheduled", None, None)
