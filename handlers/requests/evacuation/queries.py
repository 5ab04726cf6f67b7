"""What a storage holds, and how its drain or write-off is getting on."""

from collections.abc import Sequence
from operator import attrgetter, itemgetter

from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.evacuation import inventory, store
from gridwarden.schema.config import Config
from gridwarden.schema.faults import NotFoundError, suggestion
from gridwarden.schema.pages import Page, cut_page, rows_to_fetch
from gridwarden.schema.storages import Evacuation, Holdings, LostFile, StoredFile


class StorageQueries:
    def __init__(self, context: RequestsContext) -> None:
        self._context = context
        self._connect = context.spine.database.connection

    async def contents(
        self, storage: str, limit: int
    ) -> tuple[Holdings, Page[StoredFile], Page[StoredFile]]:
        """The totals, the first files, and the first of those that have no other copy."""
        holdings = inventory.no_holdings(self._context)
        files: list[StoredFile] = []
        only_copies: list[StoredFile] = []
        async for file in inventory.files_on(self._context, storage):
            inventory.add(holdings, file)
            if len(files) < rows_to_fetch(limit):
                files.append(file)
            if len(only_copies) < rows_to_fetch(limit) and not file.elsewhere:
                only_copies.append(file)
        if not holdings.files and storage not in self._context.config.storage:
            raise unknown_storage(storage, self._context.config)
        pages = _page(files, limit, holdings.files), _page(only_copies, limit, holdings.only_copies)
        return holdings, *pages

    async def files(
        self, storage: str, after: str, limit: int, *, only_copies: bool
    ) -> Page[StoredFile]:
        """Its `total` counts this page alone, because counting all would read the whole listing."""
        found = []
        async for file in inventory.files_on(self._context, storage, after):
            if not (only_copies and file.elsewhere):
                found.append(file)
            if len(found) == rows_to_fetch(limit):
                break
        return _page(found, limit, min(len(found), limit))

    async def lost_files(self, storage: str, after: str, limit: int) -> Page[LostFile]:
        async with self._connect() as connection:
            total = await connection.fetchval(store.sql.count_lost_files, storage)
            rows = await connection.fetch(
                store.sql.lost_files, storage, after, rows_to_fetch(limit)
            )
        return cut_page(rows, limit, total, lambda row: LostFile(**row), itemgetter("lfn"))

    async def evacuations(self, storage: str | None = None) -> list[Evacuation]:
        async with self._connect() as connection:
            runs = await store.load_all(connection)
        return [run.report for run in runs if storage in (None, run.report.storage)]


def unknown_storage(name: str, config: Config) -> NotFoundError:
    return NotFoundError(f"unknown storage {name!r}" + suggestion(name, config.storage))


def _page(files: Sequence[StoredFile], limit: int, total: int) -> Page[StoredFile]:
    return cut_page(files, limit, total, lambda file: file, attrgetter("lfn"))
