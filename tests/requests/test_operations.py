import hashlib

import pytest

from gridwarden.handlers.connectors.catalog import FileRecord, Registration
from tests.requests.grid import DATA, adler, described, operation


async def test_a_file_is_uploaded_replicated_and_taken_off_its_first_storage(grid, stored_events):
    await grid.start()
    (grid.uploads / "f").write_bytes(DATA)
    done = await grid.run(
        operation("PutAndRegister", {"LFN": "/vo/f", "PFN": str(grid.uploads / "f")}, target="A"),
        operation("ReplicateAndRegister", "/vo/f", target="B,C"),
        operation("RemoveReplica", "/vo/f", target="A"),
    )
    assert (done.status, done.error) == ("Done", None)
    assert grid.contents() == {"B/vo/f": DATA, "C/vo/f": DATA}
    assert await grid.registered("/vo/f") == ["B", "C"]
    assert (done[0][0].checksum, done[0][0].size) == (adler(DATA), len(DATA))
    [event] = await stored_events("request.finished")
    assert (event["data"]["RequestID"], event["data"]["Status"]) == (done.request_id, "Done")


@pytest.mark.parametrize(
    ("step", "stored", "registered"),
    [
        (operation("ReplicateAndRegister", "/f", target="C"), "ABC", "ABC"),
        (operation("MoveReplica", "/f", source="A", target="C"), "BC", "BC"),
        (operation("MoveReplica", "/f", source="A", target="B"), "B", "B"),
        (operation("MoveReplica", "/f", source="A,B", target="C"), "C", "C"),
        (operation("RemoveReplica", "/f", target="A"), "B", "B"),
        (operation("RemoveReplica", "/f", "/never-there", target="A,C"), "B", "B"),
        (operation("PhysicalRemoval", "/f", target="A"), "B", "AB"),
        (operation("RemoveFile", "/f"), "", ""),
        (operation("RegisterReplica", {"LFN": "/f", "PFN": "x"}, target="C"), "AB", "ABC"),
        (operation("RegisterFile", described("/f"), target="A"), "AB", "AB"),
        (operation("ReTransfer", {"LFN": "/f", "PFN": "x"}, target="B"), "AB", "AB"),
    ],
)
async def test_an_operation_has_its_effect_and_is_safe_to_repeat(grid, step, stored, registered):
    await grid.start()
    await grid.place("/f", "A", "B")
    for _ in range(2):
        done = await grid.run(step)
        assert (done.status, done.error) == ("Done", None)
        assert grid.contents() == {f"{name}/f": DATA for name in stored}
        assert await grid.registered("/f") == (list(registered) or None)


async def test_an_upload_is_safe_to_repeat_but_never_changes_a_registered_file(grid):
    await grid.start()
    local = grid.uploads / "f"
    put = operation("PutAndRegister", {"LFN": "/f", "PFN": str(local)}, target="A")
    local.write_bytes(DATA)
    assert [(await grid.run(put)).status for _ in range(2)] == ["Done", "Done"]
    local.write_bytes(DATA[::-1])
    refused = await grid.run(put)
    assert refused.status == "Failed"
    assert "differs from the registered /f" in refused.error
    assert grid.contents() == {"A/f": DATA}


async def test_an_upload_with_another_kind_of_checksum_is_compared_by_its_bytes(grid):
    await grid.start()
    await grid.place("/f", "A")
    local = grid.uploads / "f"
    for data, status in ((DATA[::-1], "Failed"), (DATA, "Done")):
        local.write_bytes(data)
        file = {"LFN": "/f", "PFN": str(local), "ChecksumType": "MD5"}
        file["Checksum"] = hashlib.md5(data).hexdigest()
        assert (await grid.run(operation("PutAndRegister", file, target="A"))).status == status
    assert grid.contents() == {"A/f": DATA}


async def test_an_upload_never_replaces_a_file_registered_without_a_checksum(grid):
    await grid.start()
    grid.write("A", "/f")
    unsummed = Registration(FileRecord("/f", len(DATA)), "A")
    await grid.job.context.catalogs.built_in.register([unsummed])
    (grid.uploads / "f").write_bytes(DATA[::-1])
    file = described("/f", DATA[::-1]) | {"PFN": str(grid.uploads / "f")}
    assert (await grid.run(operation("PutAndRegister", file, target="A"))).status == "Failed"
    assert grid.contents() == {"A/f": DATA}


async def test_an_upload_does_not_replace_an_unregistered_file(grid):
    await grid.start()
    grid.write("A", "/f", b"somebody else's")
    (grid.uploads / "f").write_bytes(DATA)
    file = described("/f") | {"PFN": str(grid.uploads / "f")}
    assert (await grid.run(operation("PutAndRegister", file, target="A"))).status == "Failed"
    assert grid.contents() == {"A/f": b"somebody else's"}


async def test_an_upload_must_match_the_checksum_that_it_declares(grid):
    await grid.start()
    (grid.uploads / "f").write_bytes(DATA)
    file = {"PFN": str(grid.uploads / "f"), "ChecksumType": "md5"}
    done = await grid.run(
        operation(
            "PutAndRegister",
            file | {"LFN": "/good", "Checksum": hashlib.md5(DATA).hexdigest().upper()},
            file | {"LFN": "/bad", "Checksum": "0" * 31 + "1"},
            target="A",
        )
    )
    assert [each.status for each in done[0]] == ["Done", "Failed"]
    assert grid.contents() == {"A/good": DATA}


async def test_nothing_outside_the_upload_roots_is_read(grid):
    await grid.start()
    (grid.folder / "private").write_bytes(DATA)
    (grid.uploads / "link").symlink_to(grid.folder / "private")
    paths = [grid.folder / "private", grid.uploads / "link", grid.uploads / "../private"]
    files = [{"LFN": f"/{number}", "PFN": str(path)} for number, path in enumerate(paths)]
    done = await grid.run(operation("PutAndRegister", *files, target="A"))
    assert [file.status for file in done[0]] == ["Failed"] * 3
    assert grid.contents() == {}


@pytest.mark.parametrize("kind", ["ReplicateAndRegister", "ReTransfer"])
@pytest.mark.parametrize("damage", [None, b"cut short", DATA[::-1]])
async def test_a_registered_target_is_mended_if_its_copy_is_not_good(grid, kind, damage):
    await grid.start()
    await grid.place("/f", "A")
    await grid.register("/f", "B")
    if damage:
        grid.write("B", "/f", damage)
    assert (await grid.run(operation(kind, {"LFN": "/f", "PFN": "x"}, target="B"))).status == "Done"
    assert grid.contents() == {"A/f": DATA, "B/f": DATA}


async def test_each_registration_is_refused_for_its_own_reason(grid):
    await grid.start()
    await grid.register("/f", "A")
    done = await grid.run(
        operation(
            "RegisterFile",
            described("/f", b"other bytes"),
            described("/g") | {"GUID": described("/f")["GUID"].upper()},
            described("/h"),
            described("/h") | {"Checksum": "1"},
            target="B",
        )
    )
    assert [file.error for file in done[0]] == [
        "/f is registered with size 1400, not 11",
        f"GUID {described('/f')['GUID'].upper()} is registered for /f",
        None,
        f"/h is registered with checksum {adler(DATA)}, not 00000001",
    ]
    assert done.error.endswith("(and 2 more files)")
    assert [await grid.registered(lfn) for lfn in ("/f", "/g", "/h")] == [["A"], None, ["B"]]


@pytest.mark.parametrize(
    ("step", "error"),
    [
        (operation("ReplicateAndRegister", "/g", target="B"), "/g is not registered"),
        (operation("RegisterReplica", described("/g"), target="B"), "/g is not registered"),
        (operation("ReplicateAndRegister", "/f", source="C", target="B"), "no good replica on C"),
        (operation("RemoveFile", described("/f", b"older")), "is registered with size"),
        (operation("RemoveFile", "/f", Catalog="FileCatalogue"), "did you mean 'FileCatalog'"),
        (operation("RemoveFile", "/f", Catalog="Rucio"), "needs a [rucio] section"),
        (operation("ForwardDISET", Arguments="not a stub"), ""),
    ],
)
async def test_what_can_never_work_fails_at_once(grid, step, error):
    await grid.start()
    await grid.place("/f", "A")
    failed = await grid.run(step, operation("RemoveFile", "/f"))
    assert [each.status for each in failed] == ["Failed", "Queued"]
    assert error in failed.error
    assert grid.contents() == {"A/f": DATA}


async def test_a_lost_storage_is_written_off_through_an_empty_folder(grid):
    await grid.start()
    await grid.place("/f", "A", "B")
    await grid.place("/only", "B")
    (grid.folder / "empty").mkdir()
    await grid.start(storage={"B": {"url": (grid.folder / "empty").as_uri()}})
    await grid.set_status("B", "Banned")
    await grid.set_status("B", "Active", "RemoveAccess")
    removal = await grid.run(operation("RemoveReplica", "/f", "/only", target="B"))
    assert [file.status for file in removal[0]] == ["Done", "Failed"]
    assert [await grid.registered(lfn) for lfn in ("/f", "/only")] == [["A"], ["B"]]
    assert (await grid.run(operation("RemoveFile", "/only"))).status == "Done"
    assert await grid.registered("/only") is None
    assert grid.contents() == {"A/f": DATA, "B/f": DATA, "B/only": DATA}
