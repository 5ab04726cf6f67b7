"""A PFN that a request has registered is used, but never at the cost of another file."""

import pytest

from tests.requests.grid import DATA, described, operation


async def register_at(grid, lfn, name):
    file = described(lfn) | {"PFN": grid.path("A", name).as_uri()}
    assert (await grid.run(operation("RegisterFile", file, target="A"))).status == "Done"


async def test_a_replica_is_read_and_deleted_at_its_pfn(grid):
    await grid.start()
    grid.write("A", "/elsewhere/7")
    await register_at(grid, "/f", "/elsewhere/7")
    assert (await grid.run(operation("MoveReplica", "/f", source="A", target="B"))).status == "Done"
    assert grid.contents() == {"B/f": DATA}


@pytest.mark.parametrize("owner", ["a registered twin", "nobody known"])
async def test_a_pfn_that_leads_to_another_file_does_not_delete_it(grid, owner):
    await grid.start()
    if owner == "a registered twin":
        await grid.place("/other", "A")
    else:
        grid.write("A", "/other", b"other bytes")
    before = grid.contents()
    await register_at(grid, "/f", "/other")
    assert (await grid.run(operation("RemoveFile", "/f"))).status == "Done"
    assert grid.contents() == before
