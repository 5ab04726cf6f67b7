"""What Rucio's own daemons make of a removal, and a Rucio that serves several VOs."""

import asyncio
import os

import pytest

from gridwarden.handlers.connectors.catalog import FileRecord, Registration
from gridwarden.handlers.connectors.rucio.catalog import RucioCatalog
from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.schema.config.rucio import RucioSettings
from tests.requests.grid import DATA, operation
from tests.requests.rucio_grid import rucio_grid  # noqa: F401
from tests.services.database import execute
from tests.services.rucio import CERN, RucioServer, rucio_server  # noqa: F401


async def test_the_reaper_drops_what_was_removed_and_spares_what_remains(rucio_grid):  # noqa: F811
    lab, server = await rucio_grid.start(), rucio_grid.account.server
    for site in "AB":
        lab.call("POST", f"/rses/{site}/attr/tombstone_delay", {"value": "-1"})
        lab.call("POST", f"/rses/{site}/attr/greedyDeletion", {"value": "True"})
        posix = {"impl": "rucio.rse.protocols.posix.Default", "prefix": str(lab.folder / site)}
        door = posix | {"hostname": "localhost", "port": 0, "domains": {"wan": {"delete": 1}}}
        lab.call("POST", f"/rses/{site}/protocols/file", door)
    for lfn in ("/vo/moved", "/vo/removed"):
        await lab.upload(lfn, "A")
    await lab.done(
        operation("MoveReplica", "/vo/moved", source="A", target="B"),
        operation("RemoveFile", "/vo/removed"),
    )
    await asyncio.to_thread(server.run, "rucio-judge-cleaner", "--run-once")
    reaper = ("--run-once", "--greedy", "--scheme", "file", "--rses", "A", "B")
    await asyncio.to_thread(server.run, "rucio-reaper", *reaper)
    assert lab.listed("/vo/moved")["states"] == {"B": "AVAILABLE"}
    assert lab.listed("/vo/removed") == {}
    assert [(name[0], data) for name, data in lab.contents().items()] == [("B", DATA)]


async def test_each_vo_has_its_own_files(postgres, tmp_path):
    await execute(postgres(), f"CREATE DATABASE {(name := f'rucio_vos_{os.getpid()}')}")
    with RucioServer(tmp_path, postgres(name), vos=("abc", "xyz")) as server:
        file = FileRecord("/vo/f", 12, "ADLER32", "0000beef")
        login = {"url": server.url, "account": "root", "username": "root", "password": "root"}
        first, other, unknown = (
            RucioCatalog(RucioSettings(**login, vo=vo)) for vo in ("abc", "xyz", None)
        )
        assert await first.register([Registration(file, CERN)]) == [None]
        assert list(await first.look_up([file.lfn])) == [file.lfn]
        assert await other.look_up([file.lfn]) == {}
        with pytest.raises(TemporaryError):
            await unknown.look_up([file.lfn])
        for catalog in (first, other, unknown):
            await catalog.close()
