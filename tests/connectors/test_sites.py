"""Storage as sites run it: without rename, behind several doors, and with a space report."""

import asyncio
import errno
import hashlib
import json
import os
import stat
import sys
import time
from collections import Counter

import pytest
from aiohttp import web
from hypothesis import given
from hypothesis import settings as examples
from hypothesis import strategies as st

from gridwarden.handlers.connectors.storage import Occupancy, addresses, copy, errors
from gridwarden.handlers.connectors.web import WebClient
from tests.connectors.files import BAD, GOOD, LFN, adler, files_in, get, put
from tests.connectors.test_webdav import Door
from tests.services.tape import TapeDoor

pytestmark = pytest.mark.servers

BOTH_SIZES = pytest.mark.parametrize("data", [b"abc", GOOD], ids=["small", "large"])
HIDDEN = "/vo/run1/.gridwarden-" + hashlib.sha256(b"a.root").hexdigest()[:24]


@pytest.fixture(params=["disk", "webdav", "grid_webdav", "xrootd"])
def area(request):
    return request.getfixturevalue(request.param).area()


@pytest.fixture
def source(disk, open_storages):
    return open_storages(SOURCE=disk.area().settings)[0]


@pytest.fixture
def in_place(area, open_storages):
    [storage] = open_storages(TARGET=area.settings | {"rename": False})
    storage.rename = None
    return storage


def leave(area, name, data=b"partial"):
    path = area.folder / name[1:]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)


@BOTH_SIZES
@pytest.mark.parametrize(
    "left",
    [[f"{HIDDEN}/1f", f"{HIDDEN}/2e"], [HIDDEN], [f"{HIDDEN}/1f", f"{HIDDEN}-1"]],
    ids=["the former release's folder", "a killed copy's file", "both"],
)
async def test_a_copy_clears_what_others_left(source, area, open_storages, data, left):
    await put(source, LFN, data)
    [target] = open_storages(TARGET=area.settings)
    # The second time the file is there already.
    for _ in range(2):
        for name in left:
            leave(area, name)
        await copy(source, target, LFN, checksum=adler(data))
        assert (files_in(area.folder), await get(target, LFN)) == ([LFN], data)


# XRootD 5.5 garbles its answer to a PUT, which costs one more look at the file.
@pytest.mark.parametrize(("server", "most"), [("webdav", 5), ("grid_webdav", 6)])
async def test_a_small_file_takes_few_calls(
    request, source, open_storages, monkeypatch, server, most
):
    [target] = open_storages(TARGET=request.getfixturevalue(server).area().settings)
    calls, send = Counter(), WebClient.send

    def counting(client, method, *arguments, **options):
        calls[method] += 1
        return send(client, method, *arguments, **options)

    monkeypatch.setattr(WebClient, "send", counting)
    for lfn in ("/vo/first", "/vo/second"):
        calls.clear()
        await put(source, lfn, b"abc")
        await copy(source, target, lfn, checksum=adler(b"abc"))
    assert calls.total() <= most, calls


async def test_a_folder_that_was_removed_meanwhile_is_made_again(source, webdav, open_storages):
    area = webdav.area()
    [target] = open_storages(TARGET=area.settings)
    await put(source, "/vo/f", b"abc")
    await copy(source, target, "/vo/f")
    await target.remove_folder("/vo")
    await copy(source, target, "/vo/f")
    assert files_in(area.folder) == ["/vo/f"]


async def test_a_refused_rename_names_the_setting_and_leaves_nothing(source, open_storages):
    await put(source, LFN, b"abc")
    async with TapeDoor() as door:
        door.move_status = 500
        with pytest.raises(errors.UnavailableError, match="set rename = false"):
            await copy(source, open_storages(A={"url": door.address})[0], LFN)
    assert door.files == {}


@BOTH_SIZES
async def test_in_place_a_killed_copy_is_completed(source, area, in_place, data):
    await put(source, LFN, data)
    leave(area, LFN, data[:-2])
    await copy(source, in_place, LFN)
    assert (files_in(area.folder), await get(in_place, LFN)) == ([LFN], data)


async def test_in_place_another_file_is_replaced_only_by_proven_bytes(source, area, in_place):
    await put(source, LFN, GOOD)
    leave(area, LFN, b"other")
    with pytest.raises(errors.OccupiedError):
        await copy(source, in_place, LFN)
    with pytest.raises(errors.CorruptFileError, match=r"^SOURCE"):
        await copy(source, in_place, LFN, checksum=adler(BAD), replace=True)
    assert await get(in_place, LFN) == b"other"
    await copy(source, in_place, LFN, checksum=adler(GOOD), replace=True)
    assert await get(in_place, LFN) == GOOD


@pytest.mark.parametrize("area", ["disk", "xrootd"], indirect=True)
async def test_in_place_a_broken_copy_is_taken_back(source, area, in_place):
    await put(source, LFN, BAD)
    with pytest.raises(errors.CorruptFileError, match=r"^SOURCE"):
        await copy(source, in_place, LFN, checksum=adler(GOOD))
    assert files_in(area.folder) == []


@pytest.mark.parametrize(
    ("pfn", "name"),
    [
        ("https://se.example.org:2880/pnfs/vo//ab/cd/a%20b", "/ab/cd/a b"),
        ("davs://other-door.example.org/pnfs/vo/f", "/f"),
        ("root://se.example.org:1094//store/a%20b", "/a%20b"),
        ("srm://se.example.org:8443/srm/managerv2?SFN=/srm/vo/f", "/f"),
        ("davs://se.example.org/pnfs/vo2/f", None),
        ("davs://se.example.org/pnfs/vo/../f", None),
        ("davs://se.example.org/pnfs/vo", None),
    ],
)
async def test_a_pfn_of_any_door_gives_the_name(open_storages, pfn, name):
    others = [
        "root://se.example.org//store",
        "srm://se.example.org:8443/srm/managerv2?SFN=/srm/vo/",
    ]
    [storage] = open_storages(A={"url": "davs://se.example.org/pnfs/vo", "other_urls": others})
    if name:
        assert storage.path_of(pfn) == name
    else:
        with pytest.raises(errors.BadPathError):
            storage.path_of(pfn)


@examples(derandomize=True, max_examples=100)
@given(
    st.sampled_from(
        ["file:///a%20b", "davs://h/vo", "dav://h", "root://h//vo", "srm://h/v?SFN=/a"]
    ),
    st.lists(st.text("a%20é+#&=:", min_size=1), min_size=1),
)
def test_a_name_comes_back_from_its_url(base, steps):
    name = "/" + "/".join(steps)
    assert addresses.name_below([base], addresses.join(base, name)) == name


def report(age=0, **changes):
    shares = [
        {"name": "ALL", "path": ["/"], "totalsize": 9000, "usedsize": 1},
        {"name": "DATA", "path": ["/pnfs/vo/"], "totalsize": 1000, "usedsize": 400} | changes,
        {"path": ["/eos"], "totalsize": 7, "usedsize": 7},
        {"name": "SCRATCH", "path": ["/pnfs/vo2"], "totalsize": "50", "usedsize": 60},
    ]
    service = {"latestupdate": int(time.time() - age), "storageshares": shares}
    return json.dumps({"storageservice": service})


@pytest.mark.parametrize(
    ("choice", "occupancy"),
    [
        ({}, Occupancy(1000, 600)),
        ({"space_share": "ALL"}, Occupancy(9000, 8999)),
        ({"space_token": "SCRATCH"}, Occupancy(50, -10)),
    ],
)
async def test_free_space_comes_from_the_sites_report(open_storages, choice, occupancy):
    async with Door(lambda _: web.Response(text=report())) as door:
        settings = {"url": "root://localhost:1//pnfs/vo/data", "space_report": door.address}
        assert await open_storages(A=settings | choice)[0].occupancy() == occupancy


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
async def test_the_report_may_lie_on_the_storage(disk, open_storages, encoding):
    [storage] = open_storages(A=disk.area(space_report="/srr.json", space_share="DATA").settings)
    await put(storage, "/srr.json", report().encode(encoding))
    assert await storage.occupancy() == Occupancy(1000, 600)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (report(age=5 * 86400), "is 5 days old"),
        (report(name="DATA2"), "did you mean 'DATA2'"),
        (report(totalsize=0), "gives a size of 0 bytes"),
        (report(usedsize=None), "not in the form of SRR"),
        ("<html>", "not in the form of SRR"),
    ],
    ids=["stale", "no such share", "no size", "no use", "no JSON"],
)
async def test_a_report_that_cannot_be_trusted_says_nothing(disk, open_storages, text, cause):
    [storage] = open_storages(A=disk.area(space_report="/srr.json", space_share="DATA").settings)
    await put(storage, "/srr.json", text.encode())
    with pytest.raises(errors.UnavailableError, match=cause):
        await storage.occupancy()


PLUGIN = """
from gridwarden.handlers.connectors.storage import Storage, errors


class Files(dict):
    pass


class MemoryStorage(Storage):
    writes_atomically = True

    async def _size(self, lfn):
        if lfn not in self.endpoint.notes(Files):
            raise errors.MissingFileError(self.name, lfn)
        return len(self.endpoint.notes(Files)[lfn])

    async def _read(self, lfn):
        yield self.endpoint.notes(Files)[lfn]

    async def _write(self, lfn, content, size):
        if size > self.settings.options["room"]:
            raise errors.StorageFullError(self.name, "no room")
        self.endpoint.notes(Files)[lfn] = b"".join([chunk async for chunk in content()])

    async def _remove(self, lfn):
        self.endpoint.notes(Files).pop(lfn, None)
"""


@pytest.mark.parametrize(
    "settings", [{"url": "mem://here"}, {"url": "ram://here", "plugin": "in_memory:MemoryStorage"}]
)
async def test_another_package_adds_a_protocol(
    source, open_storages, tmp_path, monkeypatch, settings
):
    (tmp_path / "in_memory.py").write_text(PLUGIN)
    (package := tmp_path / "in_memory-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: in_memory\nVersion: 1\n")
    (package / "entry_points.txt").write_text(
        "[gridwarden.storage_protocols]\nmem = in_memory:MemoryStorage\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "in_memory", raising=False)
    [target] = open_storages(A=settings | {"options": {"room": 10}})
    await asyncio.gather(put(source, LFN, b"abc"), put(source, "/large", GOOD))
    await copy(source, target, LFN)
    await copy(target, source, "/back", source_lfn=LFN)
    with pytest.raises(errors.StorageFullError):
        await copy(source, target, "/large")
    await target.remove(LFN)
    assert (await get(source, "/back"), await target.exists(LFN)) == (b"abc", False)


async def test_small_local_files_share_their_flushes(source, disk, open_storages, monkeypatch):
    area, flushed = disk.area(), []
    [target] = open_storages(TARGET=area.settings)
    lfns = [f"/{number}" for number in range(50)]
    await asyncio.gather(*(put(source, lfn, b"abc") for lfn in lfns))
    monkeypatch.setattr(os, "fsync", lambda file: flushed.append(os.fstat(file).st_ino))
    copies = (copy(source, target, lfn, size=3) for lfn in ["/absent", *lfns])
    absent, *_ = await asyncio.gather(*copies, return_exceptions=True)
    assert isinstance(absent, errors.MissingFileError) and files_in(area.folder) == sorted(lfns)
    assert {path.stat().st_ino for path in area.folder.iterdir()} < set(flushed)
    assert 0 < flushed.count(area.folder.stat().st_ino) < 25


async def test_a_failed_flush_fails_the_copy(source, disk, open_storages, monkeypatch):
    def fsync(file):
        if stat.S_ISREG(os.fstat(file).st_mode):
            raise OSError(errno.ENOSPC, "No space left on device")

    area = disk.area()
    await put(source, LFN, b"abc")
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(errors.StorageFullError):
        await copy(source, open_storages(TARGET=area.settings)[0], LFN)
    assert files_in(area.folder) == []
