"""Tape, lost copies and storage that cannot rename, on a stand-in for dCache's door."""

from contextlib import AsyncExitStack

import pytest
from aiohttp import web

from tests.requests.grid import DATA, operation
from tests.services.grid_door import GridDoor, Held

pytestmark = pytest.mark.slow


@pytest.fixture
async def open_door(grid):
    """Starts the grid with a door as storage T."""
    async with AsyncExitStack() as running:

        async def open_door(requests=None, **traits):
            door = await running.enter_async_context(GridDoor(**traits))
            await grid.start(storage={"T": door.settings}, requests=requests)
            return door

        yield open_door


async def put(grid, door, lfn, locality):
    door.files[lfn] = Held(DATA, locality)
    await grid.register(lfn, "T")


def attempts(request):
    return [file.attempt for each in request for file in each]


async def test_a_move_to_tape_keeps_its_source_until_the_copy_is_on_tape(grid, open_door):
    tape = await open_door(tape=True, requests={"read_before_removal": True})
    await grid.place("/f", "A")
    move = await grid.run(operation("MoveReplica", "/f", source="A", target="T"))
    tape.calls.clear()
    await grid.wait(hours=2)
    waiting = await grid.get(move)
    assert (waiting.status, waiting.error) == ("Waiting", "waits for T to write /f to tape")
    assert (attempts(waiting), grid.contents()) == ([0], {"A/f": DATA})

    tape.migrate()
    await grid.wait(minutes=10)
    assert ((await grid.get(move)).status, grid.contents()) == ("Done", {})
    assert await grid.registered("/f") == ["T"]
    assert (tape.recalls, tape.was_read) == ([], False)


async def test_a_disk_copy_lets_a_removal_go_on_while_the_tape_copy_waits(grid, open_door):
    tape = await open_door(tape=True)
    await put(grid, tape, "/f", "ONLINE")
    await grid.place("/f", "A", "B")
    assert (await grid.run(operation("RemoveReplica", "/f", target="A"))).status == "Done"


async def test_tape_that_tells_nothing_is_never_counted_on(grid, open_door):
    tape = await open_door(tape=True, tells_locality=False)
    await put(grid, tape, "/f", "NEARLINE")
    await grid.place("/f", "A")
    removal = await grid.run(operation("RemoveReplica", "/f", target="A"))
    assert removal.error == "waits for T to tell whether /f is on tape"

    await grid.job.context.archive.note("/f", "T")
    await grid.wait(minutes=1)
    assert (await grid.get(removal)).status == "Done"


async def test_what_fts_said_of_a_former_copy_does_not_count_for_a_new_one(grid, open_door):
    await open_door(tape=True, tells_locality=False)
    await grid.place("/f", "A")
    await grid.job.context.archive.note("/f", "T")
    move = await grid.run(operation("MoveReplica", "/f", source="A", target="T"))
    assert (move.status, grid.contents()) == ("Waiting", {"A/f": DATA})


async def test_check_migration_holds_back_the_operations_after_it(grid, open_door):
    tape = await open_door(tape=True)
    await grid.place("/f", "A", "B")
    request = await grid.run(
        operation("ReplicateAndRegister", "/f", target="T"),
        operation("CheckMigration", "/f", target="T"),
        operation("RemoveReplica", "/f", target="A"),
    )
    await grid.wait(minutes=5)
    assert [each.status for each in await grid.get(request)] == ["Done", "Waiting", "Queued"]
    tape.migrate()
    await grid.wait(minutes=5)
    done = await grid.get(request)
    assert (done.status, attempts(done), grid.contents()) == ("Done", [1, 1, 1], {"B/f": DATA})


async def test_check_migration_fails_where_waiting_cannot_help(grid, open_door):
    await open_door(tape=True)
    await grid.place("/f", "A")
    assert "lacks `tape = true`" in (await grid.run(check("A"))).error
    assert (await grid.run(check("T"))).status == "Failed"


def check(target):
    return operation("CheckMigration", "/f", target=target)


async def test_a_source_on_disk_is_preferred(grid, open_door):
    tape = await open_door(tape=True)
    await put(grid, tape, "/f", "NEARLINE")
    await grid.place("/f", "A")
    copy = await grid.run(operation("ReplicateAndRegister", "/f", source="T,A", target="B"))
    assert (copy.status, tape.calls) == ("Done", [])


async def test_files_are_recalled_in_one_request_and_released_when_copied(grid, open_door):
    tape, lfns = await open_door(tape=True), [f"/{number:02}" for number in range(30)]
    tape.files = {lfn: Held(DATA, "NEARLINE") for lfn in lfns}
    await grid.register_all(lfns, "T")
    copy = await grid.run(operation("ReplicateAndRegister", *lfns, target="A,B"))
    await grid.wait(minutes=1)
    waiting = await grid.get(copy)
    assert (waiting.status, set(attempts(waiting))) == ("Waiting", {0})
    assert waiting.error.startswith("waits for T to recall /00 from tape")
    assert ([sorted(paths) for paths in tape.recalls], tape.was_read) == ([lfns], False)

    await grid.start(storage={"T": tape.settings})
    tape.finish_recalls()
    await grid.wait(minutes=1)
    assert ((await grid.get(copy)).status, len(grid.contents())) == ("Done", 60)
    assert (len(tape.recalls), sorted(tape.released)) == (1, lfns)


async def test_a_failed_recall_costs_an_attempt_and_is_asked_for_again(grid, open_door):
    tape = await open_door(tape=True)
    await put(grid, tape, "/f", "NEARLINE")
    tape.recall_errors["/f"] = "the drive is broken"
    copy = await grid.run(operation("ReplicateAndRegister", "/f", target="A"))
    await grid.wait(seconds=2)
    failed = await grid.get(copy)
    assert ("the drive is broken" in failed.error, attempts(failed)) == (True, [1])
    tape.recall_errors.clear()
    await grid.wait(seconds=5)
    tape.finish_recalls()
    await grid.wait(seconds=5)
    assert ((await grid.get(copy)).status, len(tape.recalls)) == ("Done", 2)


@pytest.mark.parametrize(("locality", "status"), [("LOST", "Failed"), ("UNAVAILABLE", "Waiting")])
@pytest.mark.parametrize("kind", ["RemoveReplica", "PhysicalRemoval"])
async def test_a_copy_without_bytes_counts_for_nothing(grid, open_door, kind, locality, status):
    door = await open_door()
    await put(grid, door, "/f", locality)
    await grid.place("/f", "A")
    removal = await grid.run(operation(kind, "/f", target="A"))
    assert (removal.status, grid.contents()) == (status, {"A/f": DATA})


async def test_a_lost_copy_is_mended_or_moved_away(grid, open_door):
    door = await open_door()
    for lfn in ("/mended", "/moved"):
        await put(grid, door, lfn, "LOST")
        await grid.place(lfn, "A")
    done = await grid.run(
        operation("ReplicateAndRegister", "/mended", target="T"),
        operation("MoveReplica", "/moved", source="T", target="A"),
    )
    assert (done.status, done.error) == ("Done", None)
    assert {path: held.locality for path, held in door.files.items()} == {"/mended": "ONLINE"}


async def test_a_storage_that_cannot_rename_is_written_and_cleared_in_place(grid, open_door):
    door = await open_door(renames=False)
    await grid.place("/f", "A")
    done = await grid.run(
        operation("MoveReplica", "/f", source="A", target="T"),
        operation("MoveReplica", "/f", source="T", target="B"),
    )
    assert (done.status, door.files, grid.contents()) == ("Done", {}, {"B/f": DATA})
    assert "MOVE" not in dict(door.calls)


@pytest.mark.parametrize("renames", [True, False])
async def test_a_deleted_copy_that_is_still_shown_is_not_believed(grid, open_door, renames):
    door = await open_door(renames=renames)
    await put(grid, door, "/f", "ONLINE")
    await grid.place("/f", "A")
    cache = dict(door.files)
    door.shown = lambda path: door.files.get(path) or cache.get(path)
    removal = await grid.run(operation("RemoveReplica", "/f", target="T"))
    move = await grid.run(operation("MoveReplica", "/f", source="A", target="T"))
    assert (move.error, grid.contents()) == ("waits for T to finish deleting /f", {"A/f": DATA})

    await grid.job.steps["cancel-request"]({"name": "r"})
    cache.clear()
    await grid.wait(minutes=1)
    assert (await grid.get(removal)).status == "Done"
    move = await grid.run(operation("MoveReplica", "/f", source="A", target="T"))
    assert (move.status, list(door.files)) == ("Done", ["/f"])


async def remove_but_go_on_showing(grid, door, locality="ONLINE"):
    """Leaves /f on A, and in the door's cache."""
    await put(grid, door, "/f", locality)
    await grid.place("/f", "A")
    cache = dict(door.files)
    door.shown = lambda path: door.files.get(path) or cache.get(path)
    await grid.run(operation("RemoveReplica", "/f", target="T"))
    assert not door.files
    return cache


@pytest.mark.parametrize("removed_through_twin", [True, False])
async def test_a_deleted_copy_is_not_believed_under_a_twins_name(grid, removed_through_twin):
    async with GridDoor() as door:
        storages = {"T": dict(door.settings), "U": dict(door.settings)}
        twin, first = ("T", "U") if removed_through_twin else ("U", "T")
        storages[twin]["same_place_as"] = first
        await grid.start(storage=storages)
        cache = await remove_but_go_on_showing(grid, door)
        move = await grid.run(operation("MoveReplica", "/f", source="A", target="U"))
        assert (move.status, grid.contents()) == ("Waiting", {"A/f": DATA})

        cache.clear()
        await grid.wait(minutes=1)
        assert ((await grid.get(move)).status, list(door.files)) == ("Done", ["/f"])


async def test_check_migration_does_not_believe_a_deleted_copy(grid, open_door):
    cache = await remove_but_go_on_showing(grid, await open_door(tape=True), "NEARLINE")
    waiting = await grid.run(check("T"))
    assert (waiting.status, waiting.error) == ("Waiting", "waits for T to finish deleting /f")
    cache.clear()
    await grid.wait(minutes=1)
    assert (await grid.get(waiting)).status == "Failed"


async def test_a_physical_removal_is_not_done_while_the_file_is_only_set_aside(grid, open_door):
    door = await open_door()
    await put(grid, door, "/f", "ONLINE")
    await grid.place("/f", "A")
    move, delete = door.move, door.delete

    def fail(*_):
        raise web.HTTPServiceUnavailable

    def move_once(*paths):
        move(*paths)
        door.move = door.delete = fail

    door.move = move_once
    removal = await grid.run(operation("PhysicalRemoval", "/f", target="T"))
    await grid.wait(seconds=10)
    assert ((await grid.get(removal)).status, len(door.files)) == ("Waiting", 1)

    door.move, door.delete = move, delete
    await grid.wait(minutes=2)
    assert ((await grid.get(removal)).status, door.files) == ("Done", {})
