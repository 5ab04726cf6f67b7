"""No name or link reaches outside a storage's folder or the upload roots."""

import os

import pytest

from gridwarden.handlers.connectors.storage import UPLOADS, Storages, copy, errors
from tests.connectors.files import files_in, get, put


@pytest.fixture
def outside(tmp_path):
    folder = tmp_path / "outside"
    folder.mkdir()
    (folder / "private").write_bytes(b"private")
    return folder


@pytest.fixture
def root(tmp_path, outside):
    root = tmp_path / "out"
    root.mkdir()
    (root / "plain").write_bytes(b"plain")
    (root / "inner-link").symlink_to("plain")
    (root / "file-link").symlink_to(outside / "private")
    (root / "folder-link").symlink_to(outside)
    os.mkfifo(root / "pipe")
    return root


@pytest.mark.parametrize("lfn", ["/file-link", "/folder-link/private", "/inner-link", "/pipe"])
async def test_a_storage_opens_only_plain_files(root, outside, open_storages, lfn):
    [storage] = open_storages(A={"url": str(root)})
    for call in (
        storage.size(lfn),
        get(storage, lfn),
        storage.remove(lfn),
        storage.rename("/plain", lfn, replace=True),
        copy(storage, storage, lfn, source_lfn="/plain"),
        put(storage, "/folder-link/new/file", b"abc"),
    ):
        with pytest.raises(errors.BadPathError):
            await call
    assert [path.name for path in outside.iterdir()] == ["private"]
    assert (outside / "private").read_bytes() == b"private"


async def test_an_lfn_cannot_reach_a_storage_that_lies_inside(root, open_storages):
    outer, inner = open_storages(OUTER={"url": str(root.parent)}, INNER={"url": str(root)})
    with pytest.raises(errors.BadPathError, match="storage INNER"):
        await outer.remove("/out/plain")
    assert (await get(inner, "/plain"), await get(outer, "/outside/private")) == (
        b"plain",
        b"private",
    )


async def test_the_root_itself_may_be_a_link(root, outside, open_storages):
    [storage] = open_storages(A={"url": str(root / "folder-link")})
    await put(storage, "/new", b"abc")
    assert files_in(outside) == ["/new", "/private"]


@pytest.mark.parametrize("pfn", ["{}/plain", "file://{}/plain", "file:{}//plain", "{}/inner-link"])
async def test_an_upload_below_a_root_is_read(root, connect, pfn):
    assert await get(*connect(Storages).open_upload(pfn.format(root), [root])) == b"plain"


@pytest.mark.parametrize(
    "pfn",
    [
        "{}/../outside/private",
        "{}side/private",
        "{}/file-link",
        "{}/folder-link/private",
        "{}",
        "plain",
        "{}/\0",
    ],
)
async def test_an_upload_from_elsewhere_is_refused(root, connect, pfn):
    with pytest.raises(errors.BadPathError) as raised:
        connect(Storages).open_upload(pfn.format(root), [root])
    assert raised.value.storage == UPLOADS


async def test_an_upload_swapped_for_a_link_after_the_check_is_refused(root, outside, connect):
    opened = connect(Storages).open_upload(f"{root}/plain", [root])
    (root / "file-link").replace(root / "plain")
    with pytest.raises(errors.BadPathError):
        await get(*opened)
