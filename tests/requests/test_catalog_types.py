"""A catalog type from another package."""

from typing import ClassVar

from gridwarden.handlers.connectors.catalog import Entry
from gridwarden.handlers.connectors.catalog_types import CatalogType
from tests.requests.grid import DATA, operation

TYPE = f"{__name__}:InMemoryType"


class InMemory:
    shelves: ClassVar[dict] = {}

    def __init__(self, shelf):
        self.entries = self.shelves.setdefault(shelf, {})

    async def look_up(self, lfns):
        return {lfn: self.entries[lfn] for lfn in lfns if lfn in self.entries}

    async def register(self, registrations):
        for new in registrations:
            old = self.entries.get(new.file.lfn, Entry(new.file, {}))
            self.entries[new.file.lfn] = Entry(old.file, {**old.replicas, new.storage: new.pfn})
        return [None] * len(registrations)

    async def unregister(self, lfn, storage):
        old = self.entries[lfn]
        self.entries[lfn] = Entry(old.file, {n: p for n, p in old.replicas.items() if n != storage})

    async def forget(self, lfn):
        del self.entries[lfn]

    async def close(self):
        pass


class InMemoryType(CatalogType):
    shelf: str

    def open(self, config, spine):
        return InMemory(self.shelf)


async def test_it_takes_the_built_in_ones_place_and_a_write_only_one_follows(grid):
    catalogs = {
        "FileCatalog": {"type": TYPE, "shelf": "master"},
        "Follower": {"type": TYPE, "shelf": "follower", "write_only": True},
    }
    await (await grid.start(catalogs=catalogs)).place("/f", "A")
    assert (await grid.run(operation("MoveReplica", "/f", source="A", target="B"))).status == "Done"
    assert grid.contents() == {"B/f": DATA}
    shelves = [InMemory.shelves[name] for name in ("master", "follower")]
    assert [list(shelf["/f"].replicas) for shelf in shelves] == [["B"], ["B"]]
    assert await grid.job.context.catalogs.built_in.look_up(["/f"]) == {}
    assert (await grid.run(operation("RemoveFile", "/f"))).status == "Done"
    assert (shelves, grid.contents()) == ([{}, {}], {})


async def test_a_timeline_never_opens_it(grid):
    await grid.start(rehearse=True, catalogs={"FileCatalog": {"type": TYPE, "shelf": "rehearsed"}})
    await grid.register("/f", "A")
    assert (await grid.registered("/f"), "rehearsed" in InMemory.shelves) == (["A"], False)
