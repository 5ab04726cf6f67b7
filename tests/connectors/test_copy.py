"""The safe copy when things go wrong."""

import asyncio
import errno
import os
import signal
import sys

import pytest

from gridwarden.handlers.connectors.storage import Storages, copy, errors, probe_reading
from gridwarden.handlers.connectors.storage import local as local_module
from gridwarden.handlers.spine.errors import TemporaryError
from tests.connectors.files import BAD, GOOD, LFN, adler, content, files_in, get, put
from tests.services.waiting import eventually

pytestmark = pytest.mark.servers

STALLING_COPY = """
import asyncio, sys
from gridwarden.handlers.connectors.storage import Storages, copy
from gridwarden.schema.config import Config

source, target, lfn = sys.argv[1:]
storages = Storages(Config(storage={"A": {"url": source}, "B": {"url": target}}))
source = storages.open("A")

async def read(lfn):
    for _ in range(3):
        yield bytes(2**19)
    await asyncio.Event().wait()

source.read = read
asyncio.run(copy(source, storages.open("B"), lfn))
"""


@pytest.fixture
async def source(disk, open_storages):
    [source] = open_storages(SOURCE=disk.area().settings)
    await put(source, LFN, GOOD)
    return source


@pytest.fixture(params=["disk", "webdav", "xrootd"])
def area(request):
    return request.getfixturevalue(request.param).area()


@pytest.fixture
def target(area, open_storages):
    return open_storages(TARGET=area.settings)[0]


def has_partial_file(area):
    return any(path.is_file() for path in area.folder.rglob("*"))


async def test_a_retry_clears_what_a_killed_copy_left(source, target, area):
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-c", STALLING_COPY, source.settings.url, target.settings.url, LFN
    )
    try:
        await eventually(lambda: has_partial_file(area))
    finally:
        process.send_signal(signal.SIGKILL)
        await process.wait()
    assert files_in(area.folder) and LFN not in files_in(area.folder)
    await copy(source, target, LFN, checksum=adler(GOOD))
    assert (files_in(area.folder), await get(target, LFN)) == ([LFN], GOOD)


async def test_a_cancelled_copy_leaves_nothing(source, target, area):
    async def stalling(lfn):
        yield GOOD[: 2**20]
        yield GOOD[2**20 : 2**21]
        await asyncio.Event().wait()

    source.read = stalling
    copying = asyncio.create_task(copy(source, target, LFN))
    await eventually(lambda: has_partial_file(area))
    copying.cancel()
    await asyncio.wait([copying])
    assert copying.cancelled() and files_in(area.folder) == []


async def test_a_source_that_breaks_midway_is_the_one_blamed(source, target, area):
    async def breaking(lfn):
        yield GOOD[: 2**20]
        yield GOOD[2**20 : 2**21]
        raise errors.UnavailableError("SOURCE", "the connection failed")

    source.read = breaking
    with pytest.raises(errors.UnavailableError, match=r"^SOURCE"):
        await copy(source, target, LFN)
    assert files_in(area.folder) == []


async def test_a_bad_write_is_the_targets_fault_and_spares_the_old_file(source, target, area):
    async def damaging(lfn, sent, size):
        async for _ in sent():
            pass
        await write(lfn, content(BAD), size)

    await put(target, LFN, b"old")
    write, target.write = target.write, damaging
    with pytest.raises(errors.BadTransferError, match=r"^TARGET"):
        await copy(source, target, LFN, checksum=adler(GOOD), replace=True)
    assert (files_in(area.folder), await get(target, LFN)) == ([LFN], b"old")


@pytest.mark.parametrize("area", ["disk"], indirect=True)
class TestOnDisk:
    @pytest.mark.parametrize("damage", [BAD, GOOD[:-1], GOOD + b"x"], ids=["bit", "short", "long"])
    async def test_one_bad_reading_does_not_condemn_the_source(self, source, target, damage):
        readings = [content(GOOD), content(damage)]
        source.read = lambda lfn: readings.pop()()
        with pytest.raises(errors.BadTransferError, match=r"^SOURCE"):
            await copy(source, target, LFN, checksum=adler(GOOD))

    async def test_a_source_of_the_wrong_size_is_corrupt(self, source, target):
        with pytest.raises(errors.CorruptFileError, match=r"^SOURCE.* instead of 5$"):
            await copy(source, target, LFN, size=5)

    async def test_a_missing_source_is_named(self, source, target):
        with pytest.raises(errors.MissingFileError, match=r"^SOURCE: /absent"):
            await copy(source, target, "/absent")

    async def test_a_finished_copy_is_repeated_without_its_source(self, source, target):
        first = await copy(source, target, LFN, checksum=adler(GOOD))
        await source.remove(LFN)
        assert await copy(source, target, LFN, checksum=adler(GOOD)) == first

    async def test_a_file_that_arrives_meanwhile_is_kept(self, source, target):
        with pytest.raises(errors.OccupiedError):
            await copy(source, target, LFN, before_publish=lambda: put(target, LFN, b"first"))
        assert await get(target, LFN) == b"first"

    async def test_a_full_disk_is_temporary(self, source, target, area, monkeypatch):
        def full(file, chunk):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        monkeypatch.setattr(local_module, "_append", full)
        with pytest.raises(errors.StorageFullError, match=r"^TARGET.*No space") as raised:
            await copy(source, target, LFN)
        assert isinstance(raised.value, TemporaryError) and files_in(area.folder) == []

    async def test_the_bytes_and_the_name_are_flushed(self, source, target, area, monkeypatch):
        flushed = []

        def fsync(file):
            published = (area.folder / LFN[1:]).exists()
            flushed.append(
                (os.fstat(file if isinstance(file, int) else file.fileno()).st_ino, published)
            )

        monkeypatch.setattr(os, "fsync", fsync)
        await copy(source, target, LFN)
        path = area.folder / LFN[1:]
        assert flushed[-2:] == [(path.stat().st_ino, False), (path.parent.stat().st_ino, True)]

    async def test_temporary_names_are_reserved(self, source, target):
        with pytest.raises(errors.BadPathError, match="reserved"):
            await copy(source, target, "/vo/.gridwarden-1/a", source_lfn=LFN)


async def test_opposite_copies_take_turns(disk, connect):
    narrow = {name: disk.area(max_transfers=1, max_calls=1).settings for name in "ABC"}
    storages = connect(Storages, storage=narrow)
    running, most = set(), 0

    async def cross(source, target, lfn):
        async def count():
            nonlocal most
            running.add(lfn)
            most = max(most, len(running))
            assert source.busy and target.busy
            await probe_reading(target)
            running.remove(lfn)

        await put(source, lfn, b"abc")
        await copy(source, target, lfn, before_publish=count)

    routes = ["AB", "BA", "BC", "CB", "CA", "AC"] * 3
    await asyncio.gather(
        *(cross(*map(storages.open, route), f"/{n}") for n, route in enumerate(routes))
    )
    assert most == 1
