"""Requests and the other jobs: holds, outcomes, scenarios and timelines."""

import json

import pytest

from gridwarden.handlers.requests.runner.results import Results
from gridwarden.handlers.spine.followups import REQUEST_WANTED, TRANSFER_OUTCOMES, RequestWanted
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.config import Config
from gridwarden.schema.request_views import RequestFilter
from tests.requests.grid import DATA, Gate, operation, request

pytestmark = pytest.mark.slow

REPLICATE = operation("ReplicateAndRegister", "/f", target="C")


@pytest.fixture
def outcomes(monkeypatch):
    announced, announce = [], Transaction.announce

    def record(transaction, topic, payload, *others, **options):
        if topic is TRANSFER_OUTCOMES:
            announced.append((payload.storage, payload.access, payload.succeeded, payload.failed))
        announce(transaction, topic, payload, *others, **options)

    monkeypatch.setattr(Transaction, "announce", record)
    return announced


@pytest.mark.parametrize(
    ("step", "storage", "access", "status"),
    [
        (REPLICATE, "C", "WriteAccess", "Banned"),
        (REPLICATE, "C", "WriteAccess", "Probing"),
        (REPLICATE | {"SourceSE": "A"}, "A", "ReadAccess", "Error"),
        (operation("RemoveReplica", "/f", target="A"), "A", "RemoveAccess", "Banned"),
        (operation("RemoveReplica", "/f", target="A"), "B", "ReadAccess", "Banned"),
        (operation("MoveReplica", "/f", source="A", target="C"), "A", "RemoveAccess", "Banned"),
    ],
)
async def test_an_unusable_storage_holds_a_request_at_no_cost_until_it_is_usable(
    grid, step, storage, access, status
):
    await grid.start()
    await grid.place("/f", "A", "B")
    await grid.set_status(storage, status, access)
    held = await grid.run(step)
    await grid.wait(hours=2)
    held = await grid.get(held)
    assert (held.status, held[0][0].attempt) == ("Waiting", 0)
    assert held.error == f"held by {storage}, whose {access} is {status}"
    assert grid.contents() == {"A/f": DATA, "B/f": DATA}
    await grid.set_status(storage, "Active", access)
    done = await grid.get(held)
    assert (done.status, done.error, done[0][0].attempt) == ("Done", None, 1)


async def test_replication_takes_a_usable_source_and_waits_for_any_one(grid):
    await grid.start()
    await grid.place("/f", "A", "B")
    await grid.set_status("A", "Banned")
    await grid.set_status("B", "Banned")
    held = await grid.run(REPLICATE)
    assert (await grid.job.queries.summary()).held == {"A": 1, "B": 1}
    await grid.set_status("B", "Degraded", "ReadAccess")
    assert (await grid.get(held)).status == "Done"
    assert (await grid.job.queries.summary()).held == {}


async def test_only_the_files_with_a_replica_on_a_banned_storage_wait_to_be_removed(grid):
    await grid.start()
    await grid.place("/f", "A", "B")
    await grid.place("/g", "A")
    await grid.set_status("B", "Banned")
    held = await grid.run(operation("RemoveFile", "/f", "/g"))
    assert [(file.status, file.attempt) for file in held[0]] == [("Waiting", 0), ("Done", 1)]
    await grid.set_status("B", "Active")
    assert (grid.contents(), await grid.registered("/f")) == ({}, None)


async def test_a_ban_that_ends_while_the_hold_is_being_stored_is_not_missed(grid, monkeypatch):
    await grid.start()
    await grid.place("/f", "A")
    await grid.set_status("C", "Banned")
    gate = Gate(monkeypatch, Results, "store")
    request_id = await grid.begin(REPLICATE)
    await gate.reached.wait()
    await grid.set_status("C", "Active", settle=False)
    waker = next(worker for worker in grid.job.workers if worker.name == "requests.wake")
    assert await waker.turn()
    gate.opened.set()
    await grid.job.executor.finish()
    await grid.simulator.settle()
    assert (await grid.get(request_id)).status == "Done"


async def test_why_follows_a_hold_through_each_status_to_the_end(grid):
    await grid.start()
    await grid.place("/f", "A")
    await grid.set_status("C", "Banned", "WriteAccess")
    await grid.run(REPLICATE)
    for status in ("Banned", "Probing"):
        await grid.set_status("C", status, "WriteAccess")
        reasons = (await grid.why("r"))[f"request r held by C, whose WriteAccess is {status}"]
        assert f"→ {status}" in next(iter(reasons))
    await grid.set_status("C", "Active", "WriteAccess")
    reasons = (await grid.why("r"))["request r is Done"]
    assert "→ Active" in next(iter(reasons["request r resumes: C WriteAccess is Active"]))


async def test_a_ban_for_one_vo_holds_only_the_requests_of_its_groups(grid):
    await grid.start(requests={"vo_of_group": {"lhcb_user": "lhcb", "cms_user": "cms"}})
    await grid.place("/f", "A")
    await grid.set_status("C", "Banned", vo="lhcb")
    groups = ["lhcb_user", "cms_user", "other", None]
    ids = await grid.enqueue(*(request(REPLICATE, OwnerGroup=group) for group in groups))
    await grid.simulator.settle()
    assert [(await grid.get(each)).status for each in ids] == ["Waiting", "Done", "Done", "Done"]
    await grid.set_status("C", "Active", vo="lhcb")
    done = await grid.get(ids[0])
    assert (done.status, done[0][0].attempt) == ("Done", 1)


async def test_a_reload_that_gives_a_group_another_vo_wakes_its_requests(grid):
    await grid.start()
    await grid.place("/f", "A")
    await grid.set_status("C", "Banned")
    await grid.set_status("C", "Active", vo="lhcb")
    held = [await grid.run(REPLICATE, OwnerGroup=group) for group in ("lhcb_user", "other")]
    assert [each.status for each in held] == ["Waiting", "Waiting"]
    settings = grid.settings(requests={"vo_of_group": {"lhcb_user": "lhcb"}})
    await grid.job.reconfigure(Config.model_validate(settings), None)
    await grid.simulator.settle()
    assert [(await grid.get(each)).status for each in held] == ["Done", "Waiting"]


async def test_a_reload_that_makes_a_status_usable_wakes_what_it_held(grid):
    await grid.start()
    await grid.place("/f", "A")
    await grid.set_status("C", "Probing")
    held = await grid.run(REPLICATE)
    settings = grid.settings(requests={"usable": ["Unknown", "Probing"]})
    await grid.job.reconfigure(Config.model_validate(settings), None)
    await grid.simulator.settle()
    assert (await grid.get(held)).status == "Done"


@pytest.mark.parametrize(
    ("broken", "expected"),
    [
        (None, [("A", "ReadAccess", 1, 0), ("C", "WriteAccess", 1, 0)]),
        ("A", [("A", "ReadAccess", 0, 1)]),
        ("C", [("C", "WriteAccess", 0, 1)]),
    ],
)
@pytest.mark.parametrize("rehearse", [False, True])
async def test_only_the_failing_end_of_a_transfer_is_blamed(
    grid, outcomes, broken, expected, rehearse
):
    await grid.start(rehearse=rehearse)
    await grid.place("/f", "A")
    if broken and rehearse:
        grid.simulator.spine.rehearsal.failing_storage.add(broken)
    elif broken:
        (grid.folder / broken).rename(grid.folder / "unmounted")
    await grid.run(REPLICATE)
    assert outcomes == expected


async def test_a_file_that_was_never_there_is_not_its_storages_fault(grid, outcomes):
    await grid.start()
    await grid.register("/f", "A")
    assert (await grid.run(REPLICATE)).status == "Failed"
    assert outcomes == []


async def want(grid, key, wire):
    async with grid.simulator.spine.transaction() as transaction:
        transaction.announce(REQUEST_WANTED, RequestWanted(key, wire), None)
    await grid.simulator.settle()
    page = await grid.job.queries.page(RequestFilter(), 10)
    return [each.status for each in page.items]


async def test_a_scenario_gets_one_request_for_each_match_and_withdraws_it_if_unfinished(grid):
    await grid.start()
    slow = request(operation("RemoveFile", "/f"), NotBefore="2030-01-01")
    assert await want(grid, "one", slow) == await want(grid, "one", slow) == ["Waiting"]
    assert await want(grid, "two", request(operation("RemoveFile", "/f"))) == ["Waiting", "Done"]
    assert await want(grid, "one", None) == await want(grid, "two", None) == ["Canceled", "Done"]
    await want(grid, "overtaken", None)
    assert await want(grid, "overtaken", slow) == ["Canceled", "Done"]


async def test_a_scenarios_invalid_request_is_set_aside_and_explained(grid, query, stored_events):
    await grid.start()
    invalid = request(operation("RemoveFile", "relative"))
    assert await want(grid, "key", invalid) == await want(grid, "key", invalid) == []
    reason = "Operations[0].Files[0].LFN: must be an absolute path"
    assert list(await grid.why("r")) == [f"request r is refused: {reason}"]
    [row] = await query("SELECT * FROM rejected")
    assert (row["queue"], row["reason"]) == ("request-submitted", reason)
    assert json.loads(row["body"]) == invalid
    [event] = await stored_events("message.rejected")
    assert event["data"]["id"] == row["id"]


async def test_a_rehearsal_records_every_kind_of_operation_and_touches_nothing(grid):
    await grid.start(rehearse=True)
    grid.write("A", "/f")
    done = await grid.run(
        operation("MoveReplica", "/f", source="A", target="B"),
        operation("RemoveReplica", "/f", target="B"),
        operation("PutAndRegister", {"LFN": "/g", "PFN": "/nowhere"}, target="A"),
        operation("ReplicateAndRegister", "/g", target="C"),
        operation("RemoveFile", "/g"),
        operation("ForwardDISET", Arguments="lls12:Demo/Servicedees4:pingli7eee"),
    )
    assert (done.status, grid.contents()) == ("Done", {"A/f": DATA})
    assert [tuple(effect.values()) for effect in grid.simulator.spine.rehearsal.effects] == [
        ("transfer", "r", "/f", "A", "B"),
        ("removal", "r", "/f", "A"),
        ("removal", "r", "/f", "B"),
        ("transfer", "r", "/g", None, "A"),
        ("transfer", "r", "/g", "A", "C"),
        ("removal", "r", "/g", "A"),
        ("removal", "r", "/g", "C"),
        ("operation", "r", "ForwardDISET"),
    ]


async def test_a_timeline_can_retry_what_a_failing_storage_failed(grid):
    await grid.start(rehearse=True, handlers={"ReplicateAndRegister": {"max_attempts": 1}})
    grid.simulator.spine.rehearsal.failing_storage.add("C")
    assert (await grid.run(REPLICATE)).status == "Failed"
    grid.simulator.spine.rehearsal.failing_storage.clear()
    await grid.job.steps["retry-request"]({"name": "r", "reason": "mended"})
    await grid.simulator.settle()
    assert [each["Status"] for each in (await grid.job.observe())["requests"]] == ["Done"]
