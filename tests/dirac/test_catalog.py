"""Operations on DIRAC's real File Catalog, and on its transformation service as a catalog."""

import json
from collections import Counter
from uuid import uuid4

import pytest

from gridwarden.daemon.sandbox.ports import free_port
from gridwarden.handlers.connectors.catalog import ContradictionError, FileRecord, Registration
from gridwarden.handlers.connectors.credentials import DAEMON, Identity
from gridwarden.handlers.connectors.dirac import listing
from gridwarden.handlers.connectors.dirac.calls import Call
from gridwarden.schema.config.dirac import FILE_CATALOG, TRANSFORMATION_MANAGER
from tests.dirac.outgoing import ALICE, BOB, PROD, as_host, folder, grid  # noqa: F401
from tests.requests.grid import DATA, adler, described, operation


class Files:
    """What DIRAC itself says of the files in one folder."""

    def __init__(self, grid, folder):  # noqa: F811
        self.grid, self.folder, self.lfn = grid, folder, f"{folder}/f"

    async def call(self, method, *arguments, service=FILE_CATALOG):
        return await self.grid.job.context.dirac.call(Call(service, method, [*arguments]), DAEMON)

    async def replicas(self, every=True):
        found = (await self.call("getReplicas", [self.lfn], every))["Successful"]
        return sorted(found[self.lfn]) if found else None

    async def place(self, *storages):
        for storage in storages:
            self.grid.write(storage, self.lfn)
        steps = [operation("RegisterFile", described(self.lfn), target=each) for each in storages]
        await self.expect("Done", *steps)

    async def mark(self, storage, status):
        marks = {self.lfn: {"SE": storage, "Status": status}}
        call = Call(FILE_CATALOG, "setReplicaStatus", [marks])
        answer = await self.grid.job.context.dirac.call(call, Identity("prod"))
        assert not answer["Failed"]

    async def expect(self, status, *operations, owner=ALICE):
        request = await self.grid.run(*operations, **owner)
        assert request.status == status, request.error
        return request

    def on_storage(self):
        return sorted(path.partition("/")[0] for path in self.grid.contents())


@pytest.fixture
async def files(lab, grid, folder):  # noqa: F811
    await grid.start(**as_host(lab))
    return Files(grid, folder)


@pytest.mark.parametrize("protocol", ["https", "dips"])
async def test_a_files_life_is_recorded_in_diracs_catalog_alone(files, lab, protocol):
    # Each of the lab's two catalog servers knows only the storages that it has entered itself.
    a, b, c = names = [f"{letter}-{protocol}" for letter in "ABC"]
    storages = {name: {"url": (files.grid.folder / name[0]).as_uri()} for name in names}
    await files.grid.start(storage=storages, **as_host(lab, protocol))
    lfn, local = files.lfn, files.grid.uploads / "f"
    local.write_bytes(DATA)
    await files.expect(
        "Done",
        operation("PutAndRegister", {"LFN": lfn, "PFN": str(local)}, target=a),
        operation("ReplicateAndRegister", lfn, target=b, Catalog="FileCatalog"),
        operation("MoveReplica", lfn, source=a, target=c),
    )
    assert (await files.replicas(), files.on_storage()) == ([b, c], ["B", "C"])
    known = (await files.call("getFileMetadata", [lfn]))["Successful"][lfn]
    assert (known["Owner"], known["Size"], known["Checksum"]) == ("alice", len(DATA), adler(DATA))
    assert await files.grid.job.context.catalogs.built_in.look_up([lfn]) == {}

    for _ in range(2):
        await files.expect("Done", operation("RemoveFile", lfn, target="All"))
        assert (await files.replicas(), files.on_storage()) == (None, [])


async def test_the_last_good_copy_is_kept(files):
    await files.place("A", "B")
    files.grid.write("B", files.lfn, DATA[::-1])
    for step in ("RemoveReplica", "PhysicalRemoval"):
        for target in ("A", "A,B"):
            await files.expect("Failed", operation(step, files.lfn, target=target))
    assert await files.replicas() == files.on_storage() == ["A", "B"]
    await files.expect("Done", operation("RemoveReplica", files.lfn, target="B"))
    await files.expect("Failed", operation("RemoveReplica", files.lfn, target="A"))
    assert await files.replicas() == files.on_storage() == ["A"]


async def test_a_replica_in_the_trash_is_not_relied_on_but_is_removed(files):
    await files.place("A", "B", "C")
    for storage in "BC":
        await files.mark(storage, "Trash")
    await files.expect("Failed", operation("RemoveReplica", files.lfn, target="A"))
    await files.expect("Done", operation("ReplicateAndRegister", files.lfn, target="B"))
    assert await files.replicas(every=False) == ["A", "B"]
    await files.expect("Done", operation("RemoveFile", files.lfn))
    assert (await files.replicas(), files.on_storage()) == (None, [])


async def test_nobody_removes_or_writes_what_the_catalog_does_not_let_them(files):
    await files.place("A", "B")
    call = Call(FILE_CATALOG, "changePathMode", [{files.folder: 0o755}])
    assert not (await files.grid.job.context.dirac.call(call, Identity("alice")))["Failed"]
    (files.grid.uploads / "new").write_bytes(DATA)
    new = {"LFN": f"{files.folder}/new", "PFN": str(files.grid.uploads / "new")}
    removals = ("RemoveFile", "RemoveReplica", "PhysicalRemoval")
    for step in (
        *(operation(kind, files.lfn, target="A") for kind in removals),
        operation("ReplicateAndRegister", files.lfn, target="C"),
        operation("PutAndRegister", new, target="C"),
    ):
        failed = await files.expect("Failed", step, owner=BOB)
        assert "does not allow" in failed.error
    assert await files.replicas() == files.on_storage() == ["A", "B"]
    await files.expect("Done", operation("RemoveFile", files.lfn), owner=PROD)


async def test_while_the_catalog_is_away_nothing_counts_as_unregistered(files, lab):
    await files.place("A")
    settings = as_host(lab)
    settings["dirac"]["services"][FILE_CATALOG] = f"https://localhost:{free_port()}/Not/There"
    await files.grid.start(**settings)
    for step in ("RemoveFile", "PhysicalRemoval"):
        await files.expect("Waiting", operation(step, files.lfn, target="A"))
    assert files.on_storage() == ["A"]


async def test_many_files_share_calls_and_a_bad_one_fails_alone(files, lab):
    await files.place("A")
    good = [described(f"{files.folder}/many/{number}") for number in range(200)]
    bad = [
        described(files.lfn, b"other bytes"),
        described(f"{files.folder}/twin") | {"GUID": good[0]["GUID"]},
    ]
    wire = lab.folder / "wire.jsonl"
    earlier = len(wire.read_text().splitlines())
    done = await files.expect("Failed", operation("RegisterFile", *good, *bad, target="A"))
    assert [file.status for file in done[0]] == ["Done"] * 200 + ["Failed"] * 2
    assert "is registered with size" in done[0][200].error
    assert "GUID already registered" in done[0][201].error
    calls = [json.loads(line) for line in wire.read_text().splitlines()[earlier:]]
    methods = Counter(call["form"]["method"] for call in calls)
    assert methods == {"getFileMetadata": 1, "getReplicas": 2, "addFile": 2}

    too_long = described(f"{files.folder}/{'x' * 300}")
    mixed = operation("RegisterFile", described(f"{files.folder}/short"), too_long, target="A")
    assert [each.status for each in (await files.expect("Waiting", mixed))[0]] == [
        "Done",
        "Waiting",
    ]


async def test_one_file_registered_from_two_sides_at_once_gets_both_replicas(files):
    catalog = files.grid.job.context.catalogs.open("FileCatalog", Identity("alice"))
    record, other = (FileRecord(files.lfn, size, "ADLER32", "0000000a") for size in (3, 4))
    wanted = [Registration(record, "A"), Registration(record, "B"), Registration(other, "C")]
    first, second, third = await catalog.register(wanted)
    assert (first, second, type(third)) == (None, None, ContradictionError)
    assert await files.replicas() == ["A", "B"]


@pytest.mark.parametrize("files_in_an_answer", [2, 10_000])
async def test_a_storages_files_are_listed_in_order_page_by_page(
    files, monkeypatch, files_in_an_answer
):
    monkeypatch.setattr(listing, "_FILES_IN_AN_ANSWER", files_in_an_answer)
    catalog, storage = files.grid.job.context.catalogs["FileCatalog"], f"S{files_in_an_answer}"
    assert await catalog.files_on(storage, "", 3) == []
    names = ["a.x", "a/1", "a/2", "a/b/1", "a/c", "a0", "b/c/d/e", "z"]
    wanted = [f"{files.folder}/{name}" for name in names]
    places = [*((lfn, storage) for lfn in wanted), (f"{files.folder}/a/elsewhere", "A")]
    new = [Registration(FileRecord(lfn, 1, guid=str(uuid4())), place) for lfn, place in places]
    assert not any(await catalog.register(new))
    pages, after = [], ""
    while page := [entry.file.lfn for entry in await catalog.files_on(storage, after, 3)]:
        pages, after = [*pages, page], page[-1]
    assert pages == [wanted[:3], wanted[3:6], wanted[6:]]


NEW_TRANSFORMATION = """
    from DIRAC.Resources.Catalog.FileCatalogClient import FileCatalogClient
    from DIRAC.TransformationSystem.Client.TransformationClient import TransformationClient

    catalog, client = FileCatalogClient(), TransformationClient()
    value(catalog.addMetadataField("campaign", "VARCHAR(128)", "-d"))
    value(catalog.createDirectory(folder))
    value(catalog.setMetadata(folder, {"campaign": "spring"}))
    result = value(client.addTransformation(
        "listener", "d", "d", "Replication", "Standard", "Manual", "",
        inputMetaQuery={"campaign": "spring"},
    ))
"""


async def test_a_write_only_catalog_hears_of_new_and_removed_files(files, lab):
    number = lab.run(NEW_TRANSFORMATION, user="prod", folder=files.folder)
    settings = as_host(lab)
    follower = {"type": "dirac", "service": TRANSFORMATION_MANAGER, "write_only": True}
    settings["catalogs"]["TSCatalog"] = follower
    await files.grid.start(**settings)

    def statuses():
        where = f"WHERE TransformationID = {number}"
        return lab.sql(f"SELECT Status FROM TransformationDB.TransformationFiles {where}")

    files.grid.write("A", files.lfn)
    for catalog, expected in (("FileCatalog", []), ("TSCatalog", [["Unused"]])):
        step = operation("RegisterFile", described(files.lfn), target="A", Catalog=catalog)
        await files.expect("Done", step, owner=PROD)
        assert statuses() == expected
    move = operation("MoveReplica", files.lfn, source="A", target="B")
    await files.expect("Done", move, owner=PROD)

    alone = operation("RemoveFile", files.lfn, Catalog="TSCatalog")
    assert "write-only" in (await files.expect("Failed", alone, owner=PROD)).error
    assert (statuses(), files.on_storage()) == ([["Unused"]], ["B"])
    await files.expect("Done", operation("RemoveFile", files.lfn), owner=PROD)
    assert (statuses(), await files.replicas(), files.on_storage()) == ([["Deleted"]], None, [])
