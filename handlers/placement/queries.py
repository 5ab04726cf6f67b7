"""Reads pileup documents. Any daemon may, whichever one owns the cycle."""

from operator import attrgetter
from typing import Any

from gridwarden.handlers.placement import store
from gridwarden.handlers.placement.core import documents
from gridwarden.handlers.placement.core.entries import Entry
from gridwarden.handlers.placement.core.queries import Search
from gridwarden.handlers.spine.spine import Spine
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.pages import Page, cut_page, rows_to_fetch
from gridwarden.schema.pileups import CycleReport, PileupProgress


class Queries:
    """What routes and adapters may ask of the placement job."""

    def __init__(self, spine: Spine) -> None:
        self._spine = spine

    async def search(self, search: Search) -> list[dict[str, Any]]:
        async with self._spine.database.connection() as connection:
            entries = await store.visible(connection, search.name)
        return search.among(documents.document_of(entry).wire() for entry in entries)

    async def page(
        self, name: str | None, active: bool | None, site: str | None, after: str, limit: int
    ) -> Page[PileupProgress]:
        async with self._spine.database.connection() as connection:
            total = await store.count_visible(connection, name, active, site)
            found = await store.visible(
                connection, name, active, site, after=after, limit=rows_to_fetch(limit)
            )
        return cut_page(found, limit, total, documents.progress_of, attrgetter("name"))

    async def get(self, name: str) -> Entry:
        async with self._spine.database.connection() as connection:
            return existing(await store.named(connection, name), name)

    async def last_cycle(self) -> CycleReport | None:
        async with self._spine.database.connection() as connection:
            return await store.last_cycle(connection)


def existing(entry: Entry | None, name: str) -> Entry:
    if entry is None:
        raise NotFoundError(f"no pileup is named {name}")
    return entry
