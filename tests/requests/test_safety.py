"""No removal, race, freeze or crash takes the last good copy."""

import asyncio
import random

import pytest

from gridwarden.daemon.runtime.wiring import assemble
from gridwarden.handlers.connectors.storage import Storage
from gridwarden.handlers.requests.files.builtin_catalog import BuiltInCatalog
from gridwarden.handlers.requests.files.pending_deletions import PendingDeletions
from gridwarden.handlers.requests.files.removal import Removals
from tests.requests.grid import DATA, OPERATOR, Gate, operation, request
from tests.services.storages import s3_server

CORRUPT = DATA[::-1]
EXPIRE_LOCKS = "UPDATE file_locks SET held_until = now(), holder = gen_random_uuid()"


@pytest.fixture
async def other_daemon(grid):
    """Runs operations in a second set of jobs, which shares only the database."""
    jobs = []

    async def run(*operations):
        if not jobs:
            jobs.append(assemble(grid.simulator.spine, grid.job.config).requests)
        [request_id] = await grid.enqueue(request(*operations))
        assert await jobs[0].executor.turn()
        await jobs[0].executor.finish()
        return await grid.get(request_id)

    yield run
    for job in jobs:
        await job.close()


@pytest.mark.parametrize("kind", ["RemoveReplica", "PhysicalRemoval"])
@pytest.mark.parametrize("other", ["none", "missing", "corrupt", "short", "link", "also going"])
async def test_the_last_good_copy_is_kept(grid, kind, other):
    await grid.start()
    await grid.place("/f", "A")
    if other != "none":
        await grid.register("/f", "B")
    if other == "link":
        grid.path("B", "/f").symlink_to(grid.path("A", "/f"))
    if data := {"corrupt": CORRUPT, "short": DATA[:9], "also going": DATA}.get(other):
        grid.write("B", "/f", data)
    before = grid.contents()
    refused = await grid.run(operation(kind, "/f", target="A,B" if other == "also going" else "A"))
    assert refused.status == "Failed"
    assert "no good copy would remain" in refused.error
    assert grid.contents() == before
    assert "A" in await grid.registered("/f")


async def test_bytes_that_may_be_the_only_good_ones_are_kept_even_unregistered(grid):
    await grid.start()
    await grid.register("/f", "B")
    grid.write("A", "/f")
    grid.write("A", "/dark")
    done = await grid.run(operation("PhysicalRemoval", "/f", "/dark", target="A"))
    assert [file.status for file in done[0]] == ["Failed", "Done"]
    assert grid.contents() == {"A/f": DATA}


async def test_a_removal_waits_while_the_other_copy_cannot_be_reached(grid):
    await grid.start()
    await grid.place("/f", "A", "B")
    (grid.folder / "B").rename(grid.folder / "unmounted")
    waiting = await grid.run(operation("RemoveReplica", "/f", target="A"))
    assert (waiting.status, grid.contents()) == ("Waiting", {"A/f": DATA})
    (grid.folder / "unmounted").rename(grid.folder / "B")
    await grid.wait(minutes=1)
    assert grid.contents() == {"B/f": DATA}


async def test_a_corrupt_source_is_neither_spread_nor_deleted(grid):
    await grid.start()
    await grid.place("/f", "A")
    grid.write("A", "/f", CORRUPT)
    move = operation("MoveReplica", "/f", source="A", target="B")
    for step in (operation("ReplicateAndRegister", "/f", target="B"), move):
        failed = await grid.run(step)
        assert (failed.status, grid.contents()) == ("Failed", {"A/f": CORRUPT})
        assert "A: /f has checksum" in failed.error

    await grid.place("/f", "C")
    assert (await grid.run(operation("ReplicateAndRegister", "/f", target="B"))).status == "Done"
    assert (await grid.run(move)).status == "Failed"
    assert grid.contents() == {"A/f": CORRUPT, "B/f": DATA, "C/f": DATA}


@pytest.mark.parametrize(
    "step",
    [
        operation("MoveReplica", "/f", source="A", target="B"),
        operation("RemoveReplica", "/f", target="A"),
        operation("PhysicalRemoval", "/f", target="B"),
    ],
)
async def test_two_storages_that_are_one_place_are_not_two_copies(grid, step):
    await grid.start()
    (grid.folder / "B").rmdir()
    (grid.folder / "B").symlink_to(grid.folder / "A")
    await grid.place("/f", "A", "B")
    refused = await grid.run(step)
    assert refused.status == "Failed"
    assert "is the same file as on" in refused.error
    assert grid.contents() == {"A/f": DATA, "B/f": DATA}
    assert await grid.registered("/f") == ["A", "B"]


async def test_a_folder_is_never_removed(grid):
    await grid.start()
    await grid.place("/folder/f", "A")
    await grid.register("/folder", "A")
    for step in (
        operation("RemoveFile", "/folder"),
        operation("PhysicalRemoval", "/folder", target="A"),
    ):
        assert (await grid.run(step)).status == "Failed"
    assert grid.contents() == {"A/folder/f": DATA}


async def test_racing_moves_and_removals_in_two_daemons_leave_every_file_a_good_copy(grid):
    await grid.start()
    choice, lfns = random.Random(7), [f"/{number}" for number in range(4)]
    for lfn in lfns:
        await grid.place(lfn, "A", "B")
    steps = []
    for _ in range(48):
        kind = choice.choice(
            ["MoveReplica", "RemoveReplica", "PhysicalRemoval", "ReplicateAndRegister"]
        )
        source, target = choice.sample("ABC", 2)
        source = source if kind == "MoveReplica" else None
        steps.append(request(operation(kind, choice.choice(lfns), source=source, target=target)))
    second = assemble(grid.simulator.spine, grid.job.config).requests
    for job, half in ((grid.job, steps[:24]), (second, steps[24:])):
        await grid.enqueue(*half)
        await job.executor.turn()
    await asyncio.gather(grid.job.executor.finish(), second.executor.finish())
    await second.close()
    contents = grid.contents()
    assert set(contents.values()) == {DATA}
    assert not [name for name in contents if "gridwarden" in name]
    for lfn in lfns:
        assert any(f"{storage}{lfn}" in contents for storage in await grid.registered(lfn))


STEPS_OF_A_REMOVAL = [
    (Removals, "remove"),
    (BuiltInCatalog, "unregister"),
    (Storage, "rename"),
    (Storage, "remove"),
]


@pytest.mark.parametrize("step", STEPS_OF_A_REMOVAL)
async def test_a_daemon_that_freezes_in_a_removal_cannot_take_what_became_the_last_copy(
    grid, other_daemon, query, monkeypatch, step
):
    await grid.start()
    await grid.place("/f", "A", "B")
    frozen = Gate(monkeypatch, *step)
    await grid.begin(operation("RemoveReplica", "/f", target="A"))
    await frozen.reached.wait()
    await query(EXPIRE_LOCKS)
    moved = await other_daemon(operation("MoveReplica", "/f", source="B", target="A"))
    assert moved.status == "Done"
    frozen.opened.set()
    await grid.job.executor.finish()
    assert grid.contents() == {"A/f": DATA}
    assert await grid.registered("/f") == ["A"]


@pytest.mark.parametrize("step", STEPS_OF_A_REMOVAL[1:])
@pytest.mark.parametrize("cancelled", [False, True])
async def test_a_removal_that_dies_half_way_is_finished_or_undone(
    grid, query, monkeypatch, step, cancelled
):
    await grid.start()
    await grid.place("/f", "A", "B")
    with monkeypatch.context() as dying:
        gate = Gate(dying, *step)
        dying.setattr(Removals, "_undo", None)
        await grid.begin(operation("RemoveReplica", "/f", target="A"))
        await gate.reached.wait()
        await grid.job.executor.finish(0)
    if cancelled:
        await grid.job.steps["cancel-request"]("r")
    await grid.start()
    await grid.job.executor.turn()
    await grid.job.executor.finish()
    await grid.wait(minutes=1)
    remaining = "AB" if cancelled else "B"
    assert grid.contents() == {f"{name}/f": DATA for name in remaining}
    assert await grid.registered("/f") == list(remaining)

    grid.simulator.clock.time = grid.simulator.clock.time.replace(day=7)
    await grid.simulator.settle()
    assert await query("SELECT * FROM unfinished_removals") == []
    assert len(grid.contents()) == len(remaining)


async def test_a_copy_that_froze_is_not_published_after_its_file_was_removed(
    grid, other_daemon, query, monkeypatch
):
    await grid.start()
    await grid.place("/f", "A")
    frozen = Gate(monkeypatch, Storage, "measure")
    await grid.begin(operation("ReplicateAndRegister", "/f", target="B"))
    await frozen.reached.wait()
    await query(EXPIRE_LOCKS)
    assert (await other_daemon(operation("RemoveFile", "/f"))).status == "Done"
    frozen.opened.set()
    await grid.job.executor.finish()
    assert (grid.contents(), await grid.registered("/f")) == ({}, None)


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as settings:
        yield settings


async def test_an_object_store_under_two_addresses_is_one_place(grid, bucket):
    twin = bucket | {"endpoint": bucket["endpoint"].replace("127.0.0.1", "localhost")}
    await grid.start(storage={"S": bucket, "T": twin})
    await grid.place("/twin", "A")
    assert (
        await grid.run(operation("MoveReplica", "/twin", source="A", target="S"))
    ).status == "Done"
    refused = await grid.run(operation("MoveReplica", "/twin", source="S", target="T"))
    assert "is the same file as on" in refused.error
    assert (
        await grid.run(operation("MoveReplica", "/twin", source="S", target="B"))
    ).status == "Done"
    assert grid.contents() == {"B/twin": DATA}


async def test_no_removal_counts_on_an_object_that_a_frozen_daemon_is_about_to_delete(
    grid, bucket, other_daemon, query, monkeypatch
):
    await grid.start(storage={"S": bucket})
    await grid.place("/frozen", "A")
    await grid.run(operation("ReplicateAndRegister", "/frozen", target="S"))
    frozen, remove = asyncio.Event(), Storage.remove
    thawed = asyncio.Event()

    async def remove_late(storage, lfn):
        if (storage.name, lfn) == ("S", "/frozen"):
            frozen.set()
            await thawed.wait()
        await remove(storage, lfn)

    monkeypatch.setattr(Storage, "remove", remove_late)
    await grid.begin(operation("RemoveReplica", "/frozen", target="S"))
    await frozen.wait()
    await query(EXPIRE_LOCKS)
    waiting = await other_daemon(operation("RemoveReplica", "/frozen", target="A"))
    assert "may still delete /frozen" in waiting.error
    thawed.set()
    await grid.job.executor.finish()
    await grid.wait(minutes=1)
    assert (await grid.get(waiting)).status == "Failed"
    assert grid.contents() == {"A/frozen": DATA}


async def test_a_copy_that_froze_does_not_clear_away_a_new_object_of_its_name(
    grid, bucket, other_daemon, query, monkeypatch
):
    await grid.start(storage={"S": bucket})
    await grid.place("/reused", "A")
    frozen, thawed, write = asyncio.Event(), asyncio.Event(), Storage.write

    async def write_and_freeze(*arguments):
        await write(*arguments)
        if not frozen.is_set():
            frozen.set()
            await thawed.wait()

    monkeypatch.setattr(Storage, "write", write_and_freeze)
    await grid.begin(operation("ReplicateAndRegister", "/reused", target="S"))
    await frozen.wait()
    await query(EXPIRE_LOCKS)
    (grid.uploads / "new").write_bytes(b"a new file")
    file = {"LFN": "/reused", "PFN": str(grid.uploads / "new")}
    replaced = await other_daemon(
        operation("RemoveFile", "/reused"),
        operation("PhysicalRemoval", "/reused", target="S"),
        operation("PutAndRegister", file, target="S"),
    )
    assert replaced.status == "Done"
    thawed.set()
    await grid.job.executor.finish()
    assert await grid.job.context.storages.open("S").size("/reused") == len(b"a new file")


def damage_next_write(monkeypatch):
    write = Storage.write

    async def corrupt():
        yield CORRUPT

    async def write_badly(storage, lfn, content, size):
        monkeypatch.setattr(Storage, "write", write)
        async for _ in content():
            pass
        await write(storage, lfn, corrupt, size)

    monkeypatch.setattr(Storage, "write", write_badly)


async def test_an_object_that_was_stored_wrongly_is_deleted_and_sent_again(
    grid, bucket, monkeypatch
):
    await grid.start(storage={"S": bucket})
    (grid.uploads / "f").write_bytes(DATA)
    damage_next_write(monkeypatch)
    file = {"LFN": "/garbled", "PFN": str(grid.uploads / "f")}
    upload = await grid.run(operation("PutAndRegister", file, target="S"))
    assert "but stored as" in upload.error
    await grid.wait(seconds=5)
    assert (await grid.get(upload)).status == "Done"


@pytest.mark.parametrize("through", ["upload", "move"])
async def test_a_copy_that_froze_while_deleting_its_bad_object_takes_no_new_file(
    grid, bucket, other_daemon, query, monkeypatch, through
):
    lfn = f"/late-{through}"
    await grid.start(storage={"S": bucket})
    await grid.place(lfn, "A")
    damage_next_write(monkeypatch)
    frozen = Gate(monkeypatch, Storage, "remove")
    await grid.begin(operation("ReplicateAndRegister", lfn, target="S"))
    await frozen.reached.wait()
    await query(EXPIRE_LOCKS)
    (grid.uploads / "new").write_bytes(b"a new file")
    file = {"LFN": lfn, "PFN": str(grid.uploads / "new")}
    steps = [operation("PutAndRegister", file, target="S" if through == "upload" else "B")]
    if through == "move":
        steps.append(operation("MoveReplica", lfn, source="B", target="S"))
    reuse = await other_daemon(
        operation("RemoveFile", lfn), operation("PhysicalRemoval", lfn, target="S"), *steps
    )
    frozen.opened.set()
    await grid.job.executor.finish()
    await grid.wait(minutes=1)
    assert (await grid.get(reuse)).status == "Done"
    assert await grid.job.context.storages.open("S").size(lfn) == len(b"a new file")


async def test_a_deletion_that_was_called_off_leaves_no_doubt(grid, bucket, query, monkeypatch):
    await grid.start(storage={"S": bucket})
    await grid.place("/spared", "A")
    await grid.run(operation("ReplicateAndRegister", "/spared", target="S"))
    frozen = Gate(monkeypatch, PendingDeletions, "add")
    removal = await grid.begin(operation("RemoveReplica", "/spared", target="S"))
    await frozen.reached.wait()
    await query(EXPIRE_LOCKS)
    frozen.opened.set()
    await grid.job.executor.finish()
    await grid.job.commands.cancel(removal, OPERATOR)
    assert (await grid.run(operation("RemoveReplica", "/spared", target="A"))).status == "Done"
