"""Draining a storage, and writing one off."""

import shutil

import pytest

from gridwarden.handlers.requests.evacuation import feeder
from gridwarden.schema.faults import InputError
from gridwarden.schema.storages import Drain, WriteOff
from tests.requests.grid import DATA, OPERATOR, described, operation


async def begin(grid, storage, order):
    plan = await grid.job.evacuations.plan(storage, order, OPERATOR)
    await grid.job.evacuations.start(plan, order, OPERATOR)


async def progress(grid, seconds=30):
    await grid.wait(seconds=seconds)
    [report] = await grid.job.queries.storages.evacuations()
    return report.state, report.done, report.failed


def drain(*targets):
    return Drain(to=list(targets), reason="end of life")


async def test_the_contents_tell_which_files_have_no_other_copy(grid):
    await grid.start()
    await grid.place("/alone", "A")
    await grid.place("/both", "A", "B")
    await grid.place("/other", "B")
    holdings, files, only_copies = await grid.job.queries.storages.contents("A", 1)
    assert (holdings.files, holdings.bytes, holdings.only_copies) == (2, 2 * len(DATA), 1)
    assert [file.lfn for file in only_copies.items] == ["/alone"]
    rest = await grid.job.queries.storages.files("A", files.next, 9, only_copies=False)
    assert [(file.lfn, file.elsewhere) for file in rest.items] == [("/both", ["B"])]


async def test_a_drain_keeps_the_number_of_copies_and_spreads_the_rest(grid):
    await grid.start()
    for lfn, places in {"/1": "A", "/2": "A", "/3": "AB", "/4": "ABC"}.items():
        await grid.place(lfn, *places)
    await begin(grid, "A", drain("B", "C"))
    assert await progress(grid) == ("done", 4, 0)
    assert set(grid.contents()) == {"B/1", "C/2", "B/3", "C/3", "B/4", "C/4"}
    assert await grid.registered("/3") == ["B", "C"]


async def test_a_drain_goes_on_after_a_restart_and_takes_in_a_latecomer(grid, monkeypatch):
    monkeypatch.setattr(feeder, "_MOST_OPEN_REQUESTS", 1)
    monkeypatch.setattr(feeder, "FILES_A_REQUEST", 2)
    await grid.start()
    names = [f"/f{number}" for number in range(5)]
    for lfn in names:
        grid.write("A", lfn)
    await grid.run(operation("RegisterFile", *map(described, names), target="A"))
    await begin(grid, "A", drain("B"))
    assert await progress(grid, seconds=1) == ("running", 2, 0)
    await grid.place("/early-in-the-listing", "A")
    await grid.start()
    assert await progress(grid) == ("done", 6, 0)
    assert {path[0] for path in grid.contents()} == {"B"}


async def test_a_drain_says_what_holds_it_up_and_can_be_stopped(grid):
    await grid.start()
    await grid.place("/f", "A")
    await grid.set_status("B", "Banned")
    await begin(grid, "A", drain("B"))
    assert await progress(grid) == ("running", 0, 0)
    assert "held by B" in (await grid.job.evacuations.stop("A", OPERATOR)).obstacle
    await grid.set_status("B", "Active")
    assert await progress(grid) == ("stopped", 0, 0)
    assert set(grid.contents()) == {"A/f"}


async def test_a_file_that_cannot_be_moved_leaves_the_drain_incomplete(grid):
    await grid.start()
    await grid.place("/good", "A")
    await grid.place("/rotten", "A")
    grid.write("A", "/rotten", b"rot")
    await begin(grid, "A", drain("B"))
    assert await progress(grid) == ("incomplete", 1, 1)
    assert set(grid.contents()) == {"B/good", "A/rotten"}


@pytest.mark.parametrize(("storage", "target"), [("A", "A"), ("A", "D"), ("D", "A")])
async def test_a_drain_needs_two_different_storages(grid, storage, target):
    await grid.start()
    with pytest.raises(InputError):
        await begin(grid, storage, drain(target))


async def test_a_write_off_forgets_what_is_lost_and_keeps_what_is_in_doubt(grid):
    await grid.start()
    for lfn, places in {"/lost": "A", "/safe": "AB", "/doubtful": "AB"}.items():
        await grid.place(lfn, *places)
    grid.write("B", "/doubtful", b"rot")
    shutil.rmtree(grid.folder / "A")
    await grid.set_status("A", "Banned")
    await begin(grid, "A", WriteOff())
    assert await progress(grid) == ("incomplete", 2, 1)
    places = [await grid.registered(lfn) for lfn in ("/lost", "/safe", "/doubtful")]
    assert places == [None, ["B"], ["A", "B"]]
    [lost] = (await grid.job.queries.storages.lost_files("A", "", 9)).items
    assert (lost.lfn, lost.checksum) == ("/lost", described("/lost")["Checksum"])

    await begin(grid, "A", WriteOff(verify=False))
    assert await progress(grid) == ("done", 1, 0)
    assert set(grid.contents()) == {"B/safe", "B/doubtful"}


async def test_no_request_can_write_a_replica_off_by_itself(grid):
    await grid.start()
    await grid.place("/f", "A")
    refused = await grid.run(operation("WriteOffReplica", "/f", Arguments="A"))
    assert refused.error == "A is not being written off"
    assert await grid.registered("/f") == ["A"]
