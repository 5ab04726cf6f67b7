"""Where a file's bytes are, and recalling them from tape."""

import os

import pytest

from gridwarden.handlers.connectors.storage import Locality, copy, errors
from tests.connectors.files import LFN, adler, put
from tests.services.tape import TapeDoor

PATH = f"/pnfs{LFN}"


def settings(door, **others):
    return {"url": f"{door.address}/pnfs", **others}


@pytest.mark.parametrize("dcache", [True, False], ids=["PROPFIND", "Tape REST API"])
@pytest.mark.parametrize(
    "word", ["ONLINE", "NEARLINE", "ONLINE_AND_NEARLINE", "LOST", "UNAVAILABLE"]
)
async def test_the_locality_is_asked_for(open_storages, dcache, word):
    async with TapeDoor(dcache=dcache, api=not dcache) as door:
        door.hold(PATH, b"abc", word)
        assert await open_storages(A=settings(door, tape=True))[0].locality(LFN) == word
    assert door.calls == ["PROPFIND"]


@pytest.mark.parametrize(("tape", "locality"), [(False, "ONLINE"), (True, "UNKNOWN")])
async def test_only_a_silent_disk_is_taken_to_have_its_files_online(open_storages, tape, locality):
    async with TapeDoor(dcache=False, api=False) as door:
        door.hold(PATH, b"abc", "ONLINE")
        assert await open_storages(A=settings(door, tape=tape))[0].locality(LFN) == locality


@pytest.mark.parametrize(
    ("word", "error"),
    [
        ("LOST", errors.LostFileError),
        ("UNAVAILABLE", errors.PoolDownError),
        ("NONE", errors.PoolDownError),
    ],
)
async def test_a_copy_without_bytes_is_neither_good_nor_a_source(disk, open_storages, word, error):
    async with TapeDoor() as door:
        door.hold(PATH, b"abc", word)
        dcache, local = open_storages(A=settings(door), B=disk.area().settings)
        for call in (dcache.verify(LFN, checksum=adler(b"abc")), copy(dcache, local, LFN)):
            with pytest.raises(error, match=r"^A: "):
                await call
        await dcache.remove(LFN)
    assert door.files == {}


async def test_a_lost_copy_is_written_again(disk, open_storages):
    async with TapeDoor() as door:
        door.hold(PATH, b"abc", "LOST")
        dcache, local = open_storages(A=settings(door), B=disk.area().settings)
        await put(local, LFN, b"abc")
        await copy(local, dcache, LFN, checksum=adler(b"abc"), replace=True)
        assert await dcache.locality(LFN) is Locality.ONLINE


async def test_verification_never_recalls_a_file(open_storages):
    async with TapeDoor() as door:
        door.hold(PATH, b"abc", "NEARLINE")
        [tape] = open_storages(A=settings(door, tape=True))
        assert (await tape.verify(LFN, checksum=adler(b"abc"))).locality.on_tape
        door.digests = False
        with pytest.raises(errors.NotOnlineError):
            await tape.verify(LFN, checksum=adler(b"abc"))
    assert "GET" not in door.calls


async def test_files_are_recalled_in_one_request_and_released(open_storages):
    names = ["/a b", "/broken"]
    async with TapeDoor() as door:
        for name in names:
            door.hold(f"/pnfs{name}", b"abc", "NEARLINE")
        [tape] = open_storages(A=settings(door, tape=True, pin_lifetime="1h"))
        recall = await tape.stage(names)
        assert await tape.staged(recall, names) == {}
        door.broken_tapes = {"/pnfs/broken"}
        door.mount_tapes()
        ended = await tape.staged(recall, names)
        assert ended["/a b"] is None and "the tape is broken" in str(ended["/broken"])
        await tape.release(recall, ["/a b"])
        assert isinstance((await tape.staged("7", names))["/a b"], errors.StagingError)
    assert door.recalls == [[{"path": f"/pnfs{n}", "diskLifetime": "PT3600S"} for n in names]]
    assert door.released == ["/pnfs/a b"]


async def test_xrootd_takes_a_recall(xrootd, open_storages):
    [tape] = open_storages(A=xrootd.area(tape=True).settings)
    await put(tape, LFN, b"abc")
    recall = await tape.stage([LFN])
    assert recall and await tape.staged(recall, [LFN]) == {LFN: None}
    assert await tape.locality(LFN) is Locality.ONLINE
    await tape.release(recall, [LFN])


async def test_a_stub_in_a_file_system_is_on_tape(disk, open_storages):
    area = disk.area(tape=True)
    [tape] = open_storages(A=area.settings)
    await put(tape, "/buffered", b"abc")
    (area.folder / "stub").touch()
    os.truncate(area.folder / "stub", 10**6)
    assert [await tape.locality(name) for name in ("/buffered", "/stub")] == ["ONLINE", "NEARLINE"]
