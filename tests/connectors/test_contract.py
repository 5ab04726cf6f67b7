"""What every protocol must do, against its real server."""

import asyncio
import hashlib
import shutil
import socket
from urllib.request import ProxyHandler, build_opener

import pytest
from yarl import URL

from gridwarden.handlers.connectors.storage import (
    Checksum,
    Fingerprint,
    Occupancy,
    copy,
    errors,
    probe_reading,
    probe_writing,
)
from tests.connectors.files import BAD, GOOD, LFN, adler, files_in, get, put

pytestmark = pytest.mark.servers


@pytest.fixture(params=["disk", "webdav", "grid_webdav", "xrootd", "s3"])
def area(request):
    return request.getfixturevalue(request.param).area()


@pytest.fixture
def ends(area, disk, open_storages):
    return open_storages(LOCAL=disk.area().settings, TESTED=area.settings)


@pytest.fixture
def local(ends):
    return ends[0]


@pytest.fixture
def storage(ends):
    return ends[1]


def held_by(area):
    """Seen from behind the connector, with unfinished uploads."""
    if "endpoint" not in area.settings:
        return files_in(area.folder)
    opener, prefix = build_opener(ProxyHandler({})), area.folder.name
    listings = (
        f"{area.settings['endpoint']}/grid?{kind}prefix={prefix}" for kind in ("", "uploads&")
    )
    text = "".join(opener.open(url).read().decode() for url in listings)
    return [part.partition("<")[0] for part in text.split(f"<Key>{prefix}")[1:]]


@pytest.mark.parametrize("data", [b"", b"abc", GOOD * 5], ids=["empty", "tiny", "several parts"])
async def test_a_file_goes_there_and_back(local, storage, area, data):
    await put(local, LFN, data)
    assert await copy(local, storage, LFN) == Fingerprint(len(data), adler(data))
    assert held_by(area) == [LFN]
    await copy(storage, local, "/back", source_lfn=LFN, size=len(data), checksum=adler(data))
    assert await get(local, "/back") == data


@pytest.mark.parametrize("algorithm", ["MD5", "SHA1"])
async def test_other_checksums(storage, algorithm):
    await put(storage, LFN, b"abc")
    expected = Checksum(algorithm, hashlib.new(algorithm, b"abc").hexdigest())
    assert await storage.fingerprint(LFN, algorithm) == Fingerprint(3, expected)


async def test_adler32_keeps_its_leading_zero(storage):
    await put(storage, LFN, b"abc")
    assert (await storage.fingerprint(LFN)).checksum.value == "024d0127"


@pytest.mark.parametrize("name", ["é€.root", "a+b&c=d", "%2e%2e%2Fup", "a b", "a?b", "a#b;c"])
async def test_a_name_stays_a_name(local, storage, area, name):
    lfn = f"/vo/{name}"
    await put(local, lfn, b"abc")
    # XRootD's protocol reserves some letters, and both WebDAV servers garble some in a rename.
    impossible = {"root": " ?", "dav": "?#;", "davs": "é% ?#;"}
    if set(name) & set(impossible.get(URL(storage.settings.url).scheme, "")):
        with pytest.raises(errors.BadPathError, match="cannot hold"):
            await copy(local, storage, lfn)
        assert held_by(area) == []
        return
    await copy(local, storage, lfn)
    assert await get(storage, lfn) == b"abc"
    assert [held.replace("&amp;", "&") for held in held_by(area)] == [lfn]


@pytest.mark.parametrize(
    "lfn", ["/../up", "/a/../../up", "a", "/a//b", "/a/./b", "/a/", "/", "/a\n"]
)
async def test_an_lfn_cannot_leave_or_alias(storage, lfn):
    for call in (storage.size(lfn), get(storage, lfn), put(storage, lfn, b""), storage.remove(lfn)):
        with pytest.raises(errors.BadPathError):
            await call


async def test_an_absent_file_is_missing_and_counts_as_removed(storage):
    for call in (storage.size(LFN), storage.fingerprint(LFN), get(storage, LFN)):
        with pytest.raises(errors.MissingFileError) as raised:
            await call
        assert raised.value.storage == "TESTED"
    await storage.remove(LFN)


async def test_removal_takes_one_file_and_never_a_folder(storage, area):
    await put(storage, LFN, b"abc")
    await put(storage, LFN + "2", b"abc")
    await storage.remove(LFN + "2")
    await asyncio.gather(storage.remove("/vo/run1"), return_exceptions=True)
    assert held_by(area) == [LFN]


async def test_a_folder_is_not_a_file(local, storage):
    await put(storage, LFN, b"abc")
    await put(local, "/vo", b"other")
    with pytest.raises((errors.BadPathError, errors.MissingFileError)):
        await storage.size("/vo")
    await asyncio.gather(
        copy(local, storage, "/vo", checksum=adler(b"other"), replace=True), return_exceptions=True
    )
    assert await get(storage, LFN) == b"abc"


async def test_rename_replaces_only_when_told(storage, area):
    await put(storage, "/a", b"new")
    await put(storage, "/b", b"old")
    with pytest.raises(errors.OccupiedError):
        await storage.rename("/a", "/b")
    assert await get(storage, "/b") == b"old"
    await storage.rename("/a", "/b", replace=True)
    assert (await get(storage, "/b"), held_by(area)) == (b"new", ["/b"])
    with pytest.raises(errors.MissingFileError):
        await storage.rename("/a", "/c")


@pytest.mark.parametrize("times", [1, 5], ids=["one part", "several parts"])
async def test_a_corrupt_source_is_blamed_and_leaves_nothing(local, storage, area, times):
    await put(local, LFN, BAD * times)
    with pytest.raises(errors.CorruptFileError) as raised:
        await copy(local, storage, LFN, checksum=adler(GOOD * times))
    assert (raised.value.storage, held_by(area)) == ("LOCAL", [])


async def test_a_good_file_survives_a_corrupt_source(local, storage):
    await put(local, LFN, BAD)
    await put(storage, LFN, GOOD)
    await copy(local, storage, LFN, checksum=adler(GOOD), replace=True)
    with pytest.raises(errors.OccupiedError):
        await copy(local, storage, LFN, replace=True)
    assert await get(storage, LFN) == GOOD


async def test_a_bad_file_is_replaced_only_when_told(local, storage):
    await put(local, LFN, GOOD)
    await put(storage, LFN, BAD)
    with pytest.raises(errors.OccupiedError):
        await copy(local, storage, LFN, checksum=adler(GOOD))
    await copy(local, storage, LFN, checksum=adler(GOOD), replace=True)
    assert await get(storage, LFN) == GOOD


async def test_a_copy_called_off_at_the_last_moment_leaves_nothing(local, storage, area):
    async def refuse():
        raise LookupError("the lease is lost")

    await put(local, LFN, GOOD)
    with pytest.raises(LookupError):
        await copy(local, storage, LFN, before_publish=refuse)
    assert held_by(area) == []


async def test_overlapping_copies_leave_one_good_file(local, storage, area):
    await put(local, LFN, GOOD)
    copies = (copy(local, storage, LFN, checksum=adler(GOOD)) for _ in range(4))
    assert await asyncio.gather(*copies) == [Fingerprint(len(GOOD), adler(GOOD))] * 4
    await copy(local, storage, LFN, checksum=adler(GOOD))
    assert (await get(storage, LFN), held_by(area)) == (GOOD, [LFN])


async def test_probes_pass_and_leave_nothing(storage, area):
    await probe_reading(storage)
    await probe_writing(storage)
    assert held_by(area) == []


@pytest.mark.parametrize("area", ["disk", "webdav", "xrootd"], indirect=True)
async def test_occupancy_is_that_of_the_disk(storage, area):
    occupancy, disk = await storage.occupancy(), shutil.disk_usage(area.folder)
    assert occupancy.free == pytest.approx(disk.free, rel=0.2)
    assert occupancy.free < occupancy.total <= disk.total


async def test_occupancy_of_s3_needs_a_capacity(s3, open_storages):
    plain, sized = open_storages(A=s3.area().settings, B=s3.area(capacity="1kB").settings)
    await put(plain, LFN, b"elsewhere")
    await put(sized, LFN, b"abc")
    assert (await plain.occupancy(), await sized.occupancy()) == (None, Occupancy(1000, 997))


async def test_a_storage_that_is_down_has_not_lost_its_files(area, open_storages):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        settings = dict(area.settings)
        if settings["url"].startswith("file:"):
            area.folder.rmdir()
        else:
            key = "endpoint" if "endpoint" in settings else "url"
            settings[key] = str(URL(settings[key]).with_port(closed.getsockname()[1]))
        [storage] = open_storages(DOWN=settings)
        for call in (storage.size(LFN), storage.remove(LFN), probe_writing(storage)):
            with pytest.raises(errors.UnavailableError, match=r"^DOWN: "):
                await call
