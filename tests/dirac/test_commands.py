"""What DIRAC's `dirac-dms-*` commands really write, run on the imported configuration."""

import json
import tomllib

import pytest

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.dirac.calls import Call
from gridwarden.schema.config.dirac import FILE_CATALOG
from tests.dirac.outgoing import folder, grid  # noqa: F401
from tests.requests.grid import DATA, described
from tests.status.test_import_all import check, import_all

AGENT = "/Systems/RequestManagement/Agents/RequestExecutingAgent"
DISK, ARCHIVE, FAILOVER = STORAGES = "LAB-DISK", "LAB-ARCHIVE", "LAB-FAILOVER"


class Installation:
    def __init__(self, lab, client, grid):  # noqa: F811
        self.lab, self.client, self.grid = lab, client, grid

    async def call(self, service, method, *arguments):
        call = Call(service, method, [*arguments])
        return await self.grid.job.context.dirac.call(call, Identity("alice"))

    async def command(self, *line):
        """The command puts its request into DIRAC's database. It is run here as it stands there."""
        newest = "SELECT COALESCE(MAX(RequestID), 0) FROM ReqDB.Request"
        before = self.lab.sql(newest)
        self.client.command(*line)
        [[number]] = after = self.lab.sql(newest)
        assert after != before
        text = await self.call("RequestManagement/ReqManager", "peekRequest", int(number))
        await self.call("RequestManagement/ReqManager", "deleteRequest", int(number))
        [ours] = await self.grid.enqueue(json.loads(text) | {"NotBefore": None})
        await self.grid.simulator.settle()
        done = await self.grid.get(ours)
        return done.status, done.error

    async def place(self, lfn, **differences):
        path = self.lab.storage(DISK) / lfn[1:]
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(DATA)
        facts = described(lfn) | {"SE": DISK, "ChecksumType": "Adler32"} | differences
        assert not (await self.call(FILE_CATALOG, "addFile", {lfn: facts}))["Failed"]

    async def places(self, lfn):
        """Where the file is, which catalog and storages have to agree on."""
        listed = (await self.call(FILE_CATALOG, "getReplicas", [lfn], True))["Successful"]
        stored = {name for name in STORAGES if (self.lab.storage(name) / lfn[1:]).exists()}
        assert set(listed.get(lfn, ())) == stored
        return stored


@pytest.fixture(scope="module")
def client(lab):
    return lab.configured(
        {
            f"{AGENT}/OperationHandlers/ArchiveFiles/MaxAttempts": 3,
            "/Operations/Defaults/DataManagement/ArchiveFiles/Enabled": "True",
        }
    )


@pytest.fixture(scope="module")
def imported(client):
    return import_all(client.cfg).stdout


@pytest.fixture
async def dirac(lab, client, imported, grid):  # noqa: F811
    await grid.start(**tomllib.loads(imported))
    return Installation(lab, client, grid)


def test_the_labs_configuration_is_imported_without_a_warning(imported, tmp_path):
    assert "warning" not in check(tmp_path, imported)
    assert tomllib.loads(imported)["dirac"].keys() >= {"finalize_jobs", "server"}


async def test_each_command_has_its_effect(dirac, folder):  # noqa: F811
    put, other, done = f"{folder}/put", f"{folder}/other", ("Done", None)
    local, both = dirac.grid.uploads / "f", dirac.grid.folder / "both.txt"
    local.write_bytes(DATA)
    both.write_text(f"{put}\n{other}\n")
    await dirac.place(other, Checksum=f"0x{described(other)['Checksum']}L")

    assert await dirac.command("dirac-dms-put-and-register-request", "p", put, local, DISK) == done
    replicate = "dirac-dms-replicate-and-register-request"
    assert await dirac.command(replicate, "-C", "FileCatalog", "r", put, ARCHIVE) == done
    assert await dirac.places(put) == {DISK, ARCHIVE}
    assert await dirac.command("dirac-dms-move-replica-request", ARCHIVE, put, FAILOVER) == done
    assert await dirac.places(put) == {DISK, FAILOVER}
    assert await dirac.command("dirac-dms-create-removal-request", FAILOVER, put) == done
    assert await dirac.places(put) == {DISK}
    options = ["-L", both, "-S", DISK, "-T", ARCHIVE, "-N", "m", "-X"]
    assert await dirac.command("dirac-dms-create-moving-request", *options) == done
    assert await dirac.places(put) == await dirac.places(other) == {ARCHIVE}
    assert await dirac.command("dirac-dms-create-removal-request", "All", both) == done
    assert await dirac.places(put) == await dirac.places(other) == set()


async def test_a_false_checksum_and_a_doubled_slash_come_through(dirac, folder):  # noqa: F811
    lfn, typed = f"{folder}/f", f"{folder}//f"
    await dirac.place(lfn, Checksum="False")
    replicate = "dirac-dms-replicate-and-register-request"
    assert await dirac.command(replicate, "r", typed, ARCHIVE) == ("Done", None)
    assert await dirac.places(lfn) == {DISK, ARCHIVE}
    assert await dirac.command("dirac-dms-create-removal-request", "All", typed) == ("Done", None)
    assert await dirac.places(lfn) == set()


async def test_an_archive_request_waits_for_diracs_own_agent(dirac, folder):  # noqa: F811
    lfns = [f"{folder}/a", f"{folder}/b"]
    for lfn in lfns:
        await dirac.place(lfn)
    options = ["-P", folder, "-S", DISK, "-I", DISK, "-T", ARCHIVE, "-M", "-C", "-U", "-X"]
    assert await dirac.command("dirac-dms-create-archive-request", *options) == ("Waiting", None)
    assert await dirac.places(lfns[0]) == {DISK}
