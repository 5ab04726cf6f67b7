"""Replication through a stand-in that refuses what FTS refuses."""

from datetime import timedelta
from uuid import uuid4

import pytest

from gridwarden.handlers.connectors.fts import FtsOutcome
from gridwarden.handlers.requests.fts.handover import Handover
from tests.requests.grid import DATA, described, operation
from tests.services import issuer
from tests.services.authority import Authority
from tests.services.fts import FtsServer
from tests.services.tape import TapeDoor
from tests.services.waiting import eventually

pytestmark = pytest.mark.slow

REPLICATE = operation("ReplicateAndRegister", "/f", target="B")
TIMEOUT = ("TRANSFER [110] Connection timed out", True)


@pytest.fixture
async def fts(grid):
    async with FtsServer() as fts:
        await start(grid, fts)
        await grid.place("/f", "A")
        yield fts


def door(name):
    return f"davs://{name.lower()}.example.org"


async def start(grid, server, fts=None, credentials=None, **changes):
    folders = {name: str(grid.folder / name) for name in "ABC"}
    storage = {name: {"url": path, "fts_url": door(name) + path} for name, path in folders.items()}
    for name, change in changes.items():
        storage[name] = (storage.get(name, {}) if "url" not in change else {}) | change
    await grid.start(
        fts={"url": server.url, **(fts or {})},
        handlers={"ReplicateAndRegister": {"FTSMode": True}},
        storage=storage,
        credentials=credentials or {},
    )


def files(fts):
    return [file for job in fts.jobs.values() for file in job["files"]]


def sources(fts):
    return [file["metadata"]["source"] for file in files(fts)]


async def rounds(grid, fts, request, count=1):
    """Let FTS do what it can, and the daemon poll it."""
    for _ in range(count):
        busy = {"SUBMITTED", "ACTIVE"} | (set() if fts.tapes_paused else {"STAGING", "ARCHIVING"})
        await eventually(
            lambda busy=busy: fts.paused or not busy & {f["file_state"] for f in files(fts)}
        )
        await grid.wait(seconds=30)
    return await grid.get(request)


async def test_fts_deletes_nothing_and_its_broken_copy_makes_way_for_the_next(grid, fts):
    fts.fail["/f"] = TIMEOUT
    request = await grid.run(REPLICATE, operation("RemoveReplica", "/f", target="A"))
    await eventually(lambda: files(fts)[0]["file_state"] == "FAILED")
    fts.fail.clear()
    assert (await rounds(grid, fts, request, 3)).status == "Done"
    assert [file["file_state"] for file in files(fts)] == ["FAILED", "FINISHED"]
    assert (fts.deletions, grid.contents()) == ([], {"B/f": DATA})


async def test_after_an_old_fts_has_cleaned_up_its_deletion_is_waited_for(grid, fts):
    fts.fail["/f"], fts.knows_disable_cleanup = TIMEOUT, False
    request = await grid.run(REPLICATE, operation("RemoveReplica", "/f", target="A"))
    await eventually(lambda: fts.deletions)
    fts.fail.clear()
    await rounds(grid, fts, request, 4)
    assert (len(fts.jobs), grid.contents()) == (1, {"A/f": DATA})
    await grid.wait(minutes=75)
    assert (await rounds(grid, fts, request, 2)).status == "Done"


async def test_a_copy_that_a_late_deletion_may_still_take_is_not_registered(grid, fts):
    request = await grid.run(REPLICATE)
    until = grid.simulator.spine.clock.now() + timedelta(minutes=5)
    await grid.job.context.pending_deletions.add(uuid4(), [("/f", "B")], until)
    assert (await rounds(grid, fts, request, 2)).status == "Waiting"
    assert await grid.registered("/f") == ["A"]
    await grid.wait(minutes=15)
    assert ((await grid.get(request)).status, len(fts.jobs)) == ("Done", 1)


async def test_a_job_holds_at_most_a_hundred_files(grid, fts):
    lfns = [f"/many/{number}" for number in range(101)]
    for lfn in lfns:
        grid.write("A", lfn)
    await grid.run(operation("RegisterFile", *map(described, lfns), target="A"))
    fts.paused = True
    await grid.run(operation("ReplicateAndRegister", *lfns, target="B"))
    assert [len(job["files"]) for job in fts.jobs.values()] == [100, 1]


async def test_a_storage_that_fts_bans_sinks_no_other(grid, fts):
    fts.banned = {door("C")}
    request = await rounds(grid, fts, await grid.run(REPLICATE | {"TargetSE": "B,C"}))
    assert await grid.registered("/f") == ["A", "B"] and request.status != "Failed"
    fts.banned = set()
    assert (await rounds(grid, fts, request, 3)).status == "Done"


async def test_a_target_that_cannot_be_asked_sinks_no_other(grid, fts):
    (grid.folder / "C").rmdir()
    request = await rounds(grid, fts, await grid.run(REPLICATE | {"TargetSE": "C,B"}))
    assert await grid.registered("/f") == ["A", "B"] and request.status == "Waiting"
    (grid.folder / "C").mkdir()
    assert (await rounds(grid, fts, request, 3)).status == "Done"
    assert grid.contents() == {"A/f": DATA, "B/f": DATA, "C/f": DATA}


async def test_a_file_that_fts_refuses_sinks_no_other(grid, fts):
    too_long = "/" + "/".join(["x" * 200] * 5)
    for lfn in (too_long, "/g", "/h"):
        await grid.place(lfn, "A")
    step = operation("ReplicateAndRegister", "/f", too_long, "/g", "/h", target="B")
    request = await rounds(grid, fts, await grid.run(step))
    assert [file.status for file in request[0]] == ["Done", "Failed", "Done", "Done"]
    assert "metadata exceeds" in request.error


async def test_the_daemon_copies_a_local_file_that_fts_refuses(grid, fts):
    await start(grid, fts, C={"fts_url": None})
    await grid.place("/g", "C")
    request = await grid.run(operation("ReplicateAndRegister", "/f", "/g", target="B"))
    request = await rounds(grid, fts, request)
    assert [(file.status, file.attempt) for file in request[0]] == [("Done", 1)] * 2
    assert sources(fts) == ["A"]


async def test_a_failed_file_is_retried_while_another_job_still_runs(grid, fts):
    async with TapeDoor() as tape:
        tape.hold("/slow", DATA, "NEARLINE")
        await start(grid, fts, TAPE={"url": tape.address, "tape": True})
        await grid.register("/slow", "TAPE")
        fts.tapes_paused, fts.fail["/f"] = True, TIMEOUT
        request = await grid.run(operation("ReplicateAndRegister", "/f", "/slow", target="B"))
        await rounds(grid, fts, request)
        fts.fail.clear()
        request = await rounds(grid, fts, request, 6)
    assert [file.status for file in request[0]] == ["Done", "Scheduled"]


async def test_sources_take_turns(grid, fts):
    await grid.place("/f", "C")
    fts.fail["/f"] = TIMEOUT
    await rounds(grid, fts, await grid.run(REPLICATE), 8)
    assert sources(fts)[:4] == ["A", "C", "A", "C"]


@pytest.mark.parametrize(("denied", "status"), [("A", "Done"), ("AC", "Failed")])
async def test_a_file_fails_only_when_no_source_is_left(grid, fts, denied, status):
    await grid.place("/f", "C")
    fts.fail = {door(name): ("SOURCE [13] Permission denied", False) for name in denied}
    request = await rounds(grid, fts, await grid.run(REPLICATE), 4)
    assert (request.status, sources(fts)) == (status, ["A", "C"])


async def test_other_sources_are_tried_if_the_request_has_cleared_the_named_one(grid, fts):
    await grid.place("/f", "B", "C")
    fts.fail = {door("A"): ("SOURCE [13] Permission denied", False)}
    request = await grid.run(
        operation("RemoveReplica", "/f", target="B"),
        operation("ReplicateAndRegister", "/f", source="B", target="B"),
    )
    request = await rounds(grid, fts, request, 4)
    assert (request.status, sources(fts)) == ("Done", ["A", "C"])


@pytest.mark.parametrize(
    ("reason", "lasting"),
    [
        ("TRANSFER [28] No space left on device", False),
        ("DESTINATION [122] Disk quota exceeded", False),
        ("SOURCE [13] The certificate has expired", False),
        ("SOURCE [1] The source file is not ONLINE", False),
        ("DESTINATION [17] Destination file exists and overwrite is not enabled", False),
        ("DESTINATION [13] Permission denied", True),
        ("SOURCE [2] No such file or directory", True),
    ],
)
def test_what_fts_calls_unrecoverable_may_still_pass(reason, lasting):
    assert FtsOutcome("/f", "A", "B", "FAILED", reason, False).lasting is lasting


def test_a_denial_is_retried_if_the_tokens_that_fts_held_have_expired():
    denial = ("/f", "A", "B", "FAILED", "SOURCE [1] HTTP 403 : Permission refused", False)
    assert FtsOutcome(*denial).lasting and not FtsOutcome(*denial, tokens_good_until=1).lasting


async def test_the_delegation_is_renewed_while_a_job_waits(grid, tmp_path):
    authority = Authority(tmp_path)
    proxy = authority.proxy(tmp_path / "proxy", "ada", timedelta(minutes=90))
    async with FtsServer(authority.server_context()) as fts:
        settings = {"ca": authority.file, "credentials": ["p"]}
        await start(grid, fts, settings, {"p": {"proxy_file": proxy}})
        await grid.place("/f", "A")
        fts.paused = True
        await grid.run(REPLICATE)
        await grid.wait(minutes=1)
        assert len(fts.delegations) == 1
        authority.proxy(proxy, "ada")
        await grid.wait(minutes=2)
    assert len(fts.delegations) == 2 and fts._lent_for() > timedelta(hours=11)


async def test_the_disk_copy_stays_until_fts_has_seen_the_file_on_tape(grid, fts):
    async with TapeDoor(dcache=False, api=False) as tape:
        await start(grid, fts, TAPE={"url": tape.address, "tape": True, "space_token": "RAW"})
        fts.tapes_paused = True
        steps = REPLICATE | {"TargetSE": "TAPE"}, operation("RemoveReplica", "/f", target="A")
        request = await rounds(grid, fts, await grid.run(*steps), 3)
        assert (request.status, grid.contents()) == ("Scheduled", {"A/f": DATA})
        fts.tapes_paused = False
        assert ((await rounds(grid, fts, request)).status, grid.contents()) == ("Done", {})
    [job] = fts.jobs.values()
    assert job["params"]["destination_spacetoken"] == "RAW"


async def test_fts_recalls_a_source_from_tape_at_no_cost_in_attempts(grid, fts):
    async with TapeDoor() as tape:
        tape.hold("/raw", DATA, "NEARLINE")
        await start(grid, fts, TAPE={"url": tape.address, "tape": True})
        await grid.register("/raw", "TAPE")
        fts.tapes_paused = True
        request = await grid.run(operation("ReplicateAndRegister", "/raw", "/f", target="B"))
        await rounds(grid, fts, request, 3)
        assert "GET" not in tape.calls
        tape.localities["/raw"], fts.tapes_paused = "ONLINE_AND_NEARLINE", False
        request = await rounds(grid, fts, request)
    assert [(file.status, file.attempt) for file in request[0]] == [("Done", 1)] * 2
    recalling = [job["params"].get("bring_online") for job in fts.jobs.values()]
    assert recalling == [None, 3 * 86400]


async def test_with_tokens_the_daemon_asks_the_tapes_itself(grid, fts):
    async with issuer.Issuer() as iam, TapeDoor() as source, TapeDoor() as target:
        source.hold("/raw", DATA, "NEARLINE")
        tapes = {
            name: {"url": tape.address, "tape": True, "credentials": ["iam"]}
            for name, tape in (("FROM", source), ("TO", target))
        }
        await start(grid, fts, {"credentials": ["iam"]}, {"iam": iam.client}, **tapes)
        await grid.register("/raw", "FROM")
        request = await grid.run(operation("ReplicateAndRegister", "/raw", target="TO"))
        assert (len(source.recalls), fts.jobs) == (1, {})
        source.mount_tapes()
        fts.paused = True
        await grid.wait(minutes=5)
        assert (len(fts.jobs), source.released) == (1, [])
        fts.paused = False
        request = await rounds(grid, fts, request)
        assert source.released == ["/raw"]
    assert (request.status, request[0][0].attempt, target.files) == ("Done", 1, {"/raw": DATA})
    [file] = files(fts)
    reading, writing = (
        issuer.claims_of(file[f"{end}_tokens"][0]) for end in ("source", "destination")
    )
    assert reading["scope"] == "storage.read:/ storage.stage:/ offline_access"
    assert "storage.create:/" in writing["scope"] and reading["aud"] != writing["aud"]


async def test_a_storage_token_that_fts_refuses_is_waited_for(grid, fts, tmp_path):
    async with TapeDoor() as source, TapeDoor() as target:
        source.hold("/g", DATA, "ONLINE")
        (tmp_path / "token").write_text("not-yet-a-jwt")
        doors = {
            n: {"url": d.address, "credentials": ["t"]} for n, d in (("X", source), ("Y", target))
        }
        credentials = {"t": {"token_file": tmp_path / "token"}}
        await start(grid, fts, {"credentials": ["t"]}, credentials, **doors)
        await grid.register("/g", "X")
        request = await grid.run(operation("ReplicateAndRegister", "/g", target="Y"))
        assert request.status == "Scheduled" and "Token does not contain" in request.error
        (tmp_path / "token").write_text(issuer.token())
        assert (await rounds(grid, fts, request, 2)).status == "Done"


async def test_fts_is_given_a_protocol_that_both_storages_speak(grid, fts):
    a, b = (f"root://{name.lower()}.example.org/{grid.folder / name}" for name in "AB")
    await start(grid, fts, A={"other_urls": [a]}, B={"fts_url": None, "other_urls": [b]})
    await grid.run(REPLICATE)
    [file] = files(fts)
    assert (file["source_surl"], file["dest_surl"]) == (f"{a}/f", f"{b}/f")


@pytest.mark.parametrize("has_copy", [False, True])
async def test_a_hop_leaves_the_storage_in_between_as_it_was(grid, fts, has_copy):
    await start(grid, fts, {"hops": [{"source": "A", "via": "C"}]})
    if has_copy:
        await grid.place("/f", "C")
    request = await rounds(grid, fts, await grid.run(REPLICATE), 2)
    legs = [(f["source_surl"][7], f["dest_surl"][7]) for f in files(fts)]
    assert (request.status, legs) == ("Done", [("a", "c"), ("c", "b")][has_copy:])
    assert sorted(grid.contents()) == ["A/f", "B/f", "C/f"][: 2 + has_copy]


async def test_a_hop_whose_first_leg_fails_is_over(grid, fts):
    await start(grid, fts, {"hops": [{"via": "C"}]})
    fts.fail[door("A")] = ("SOURCE [13] Permission denied", False)
    assert (await rounds(grid, fts, await grid.run(REPLICATE))).status == "Failed"


@pytest.mark.parametrize("submitted", [False, True])
def test_the_job_of_the_former_release_is_taken_over(submitted):
    transfer = {"lfn": "/f", "source": "A", "target": "B", "size": 3}
    transfer["checksum"] = {"algorithm": "ADLER32", "value": "024d0127"}
    memory = {"key": str(uuid4()), "deadline": "2026-01-07T00:00:00Z"}
    memory |= (
        {"unsubmitted": [], "id": "j"} if submitted else {"unsubmitted": [transfer], "id": None}
    )
    [job] = Handover.load(Handover.load(memory, [("/f", "B")]).dump()).jobs
    assert (str(job.key), job.id, job.destinations) == (memory["key"], memory["id"], [("/f", "B")])
