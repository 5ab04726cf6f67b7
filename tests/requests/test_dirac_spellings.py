"""What DIRAC's validation lets through, and its commands and agents write, is carried out."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridwarden.schema.dirac_checksums import read_checksum
from tests.requests.grid import DATA, adler, described, operation, request

MD5 = "9e107d9d372bb6826bd81d3542a419d6"


@pytest.mark.parametrize(
    ("kind", "text", "expected"),
    [
        ("ADLER32", "24D0127", ("ADLER32", "024d0127")),
        ("ADLER32", "x24d0127", ("ADLER32", "024d0127")),
        ("ADLER32", "0x24d0127L", ("ADLER32", "024d0127")),
        ("ADLER32", "00000000024d0127", ("ADLER32", "024d0127")),
        ("ADLER32", "-0x1", ("ADLER32", "ffffffff")),
        ("ADLER32", MD5.upper(), ("MD5", MD5)),
        ("MD5", "ab", ("MD5", "ab".zfill(32))),
        *(("ADLER32", text, None) for text in ("False", "-False", "None", "", "123456789", "xyz")),
    ],
)
def test_a_checksum_is_read_in_each_of_its_spellings(kind, text, expected):
    assert read_checksum(kind, text) == expected


@settings(derandomize=True)
@given(st.integers(0, 2**32 - 1))
def test_every_way_of_printing_an_adler32_gives_it_back(number):
    signed = number - 2**32 * (number >= 2**31)
    for text in (f"{number:x}", f"{number:08X}", hex(number), f"{hex(signed)}L", hex(number)[-8:]):
        assert read_checksum("ADLER32", text) == ("ADLER32", f"{number:08x}")


@pytest.mark.parametrize("checksum", ["False", "-False", "None", "no idea"])
async def test_a_copy_takes_the_catalogs_checksum_if_the_requests_is_none(grid, checksum):
    await (await grid.start()).place("/f", "A", "C")
    grid.write("A", "/f", DATA[::-1])
    file = described("/f") | {"Checksum": checksum}
    assert (await grid.run(operation("ReplicateAndRegister", file, target="B"))).status == "Done"
    assert grid.contents()["B/f"] == DATA


async def test_a_file_whose_checksum_is_false_is_uploaded_registered_and_removed(grid):
    await grid.start()
    (grid.uploads / "f").write_bytes(DATA)
    put = described("/f") | {"Checksum": "False", "PFN": str(grid.uploads / "f")}
    other = described("/g") | {"Checksum": "False", "GUID": "notahexa-deci-malg-uidb-utacceptable"}
    done = await grid.run(
        operation("PutAndRegister", put, target="A"), operation("RegisterFile", other, target="A")
    )
    assert (done.status, done[0][0].checksum) == ("Done", adler(DATA))
    assert (await grid.job.queries.replicas("/g")).file.checksum is None
    assert (await grid.run(operation("RemoveFile", put, other))).status == "Done"
    assert (grid.contents(), await grid.registered("/g")) == ({}, None)


async def test_storages_that_an_operation_does_not_read_need_not_exist(grid):
    await (await grid.start()).place("/f", "A", "B")
    done = await grid.run(
        operation("RegisterReplica", described("/f"), target="B", source="Unknown"),
        operation("RemoveReplica", "/f", target="A", source="Unknown"),
        operation("RemoveFile", "/f", target="All", source="None"),
    )
    assert (done.status, grid.contents()) == ("Done", {})


async def test_an_lfn_is_spelt_as_diracs_catalog_spells_it(grid):
    await (await grid.start()).place("/vo/f", "A")
    done = await grid.run(operation("ReplicateAndRegister", "/vo//./f/", target="B"))
    assert (done[0][0].lfn, await grid.registered("/vo/f")) == ("/vo/f", ["A", "B"])


async def test_a_failover_copy_serves_two_targets_although_it_is_removed_in_between(grid):
    await (await grid.start()).place("/f", "A")
    steps = [
        step
        for target in "BC"
        for step in (
            operation("ReplicateAndRegister", "/f", source="A", target=target),
            operation("RemoveReplica", "/f", target="A"),
        )
    ]
    assert (await grid.run(*steps)).status == "Done"
    assert grid.contents() == {"B/f": DATA, "C/f": DATA}


@pytest.mark.parametrize("kind", ["RemoveFile", "RemoveReplica"])
async def test_a_removal_of_a_file_that_no_catalog_knows_is_done_and_says_so(grid, kind):
    await (await grid.start()).place("/known", "A", "B")
    grid.write("A", "/stray")
    done = await grid.run(operation(kind, "/stray", "/known", target="A"))
    remark = "nothing was removed: /stray is not registered in FileCatalog"
    assert (done.status, done.error) == ("Done", None)
    assert [file.error for file in done[0]] == [remark, None]
    assert grid.contents()["A/stray"] == DATA


async def test_an_external_type_is_taken_as_it_comes_and_waits_for_its_executor(grid):
    await grid.start(handlers={"LogUpload": {"external": True}})
    odd = described("/log") | {"Checksum": "whatever"}
    [number] = await grid.enqueue(request(operation("LogUpload", odd, target="LogSE")))
    await grid.wait(hours=1)
    waiting = await grid.get(number)
    assert (waiting.status, waiting[0][0].attempt) == ("Waiting", 0)


async def test_two_names_for_one_place_are_one_copy(grid):
    twin = {"url": (grid.folder / "A").as_uri(), "same_place_as": "A"}
    await (await grid.start(storage={"TWIN": twin})).place("/f", "A", "B")
    assert (
        await grid.run(operation("MoveReplica", "/f", source="A", target="TWIN"))
    ).status == "Done"
    assert (await grid.registered("/f"), len(grid.contents())) == (["B", "TWIN"], 2)

    await grid.register("/f", "A")
    assert (await grid.run(operation("RemoveReplica", "/f", target="B"))).status == "Done"
    assert (await grid.run(operation("RemoveReplica", "/f", target="A,TWIN"))).status == "Failed"
    assert (await grid.registered("/f"), grid.contents()) == (["A", "TWIN"], {"A/f": DATA})
    assert (await grid.run(operation("RemoveFile", "/f"))).status == "Done"
    assert (await grid.registered("/f"), grid.contents()) == (None, {})
