"""Lists and counts of requests."""

from dataclasses import replace
from operator import itemgetter

from asyncpg import Record

from gridwarden.handlers.connectors.catalog import Entry
from gridwarden.handlers.requests import store
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.evacuation.queries import StorageQueries
from gridwarden.handlers.requests.filters import condition_of
from gridwarden.handlers.requests.lookups import Lookups
from gridwarden.handlers.requests.reports import Reports
from gridwarden.handlers.requests.store import Stored
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.paging import fetch_fitting
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.work.pacing import paced
from gridwarden.schema import limits
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.pages import Page, cut_page, rows_to_fetch
from gridwarden.schema.request_views import RequestFilter, RequestRow, RequestSummary
from gridwarden.schema.requests import Request, RequestStatus

sql = Statements(__file__)


class Queries:
    """What routes and adapters may ask of the requests job."""

    def __init__(self, context: RequestsContext) -> None:
        self._context = context
        self._connect = context.spine.database.connection
        self.lookups = Lookups(context.spine.database)
        self.reports = Reports(context.spine)
        self.storages = StorageQueries(context)

    async def get(self, request_id: int) -> Request:
        return await store.read_request(self._context.spine.database, request_id)

    async def rows(
        self, chosen: RequestFilter, limit: int, after: int | None = None, *, newest: bool = False
    ) -> Page[RequestRow]:
        async with self._connect() as connection:
            return await rows(connection, chosen, limit, after, newest)

    async def page(
        self, chosen: RequestFilter, limit: int, after: int | None = None, *, newest: bool = False
    ) -> Page[Request]:
        async with self._connect() as connection:
            return await page(connection, chosen, limit, after, newest)

    async def summary(self) -> RequestSummary:
        async with self._connect() as connection:
            return await summary(connection)

    async def replicas(self, lfn: str) -> Entry:
        """A file with its replicas, from the catalogs that operations use unless told otherwise.

        The built-in catalog is always among them.
        """
        catalogs = self._context.catalogs
        asked = [catalogs[name] for name in self._context.config.requests.catalogs]
        entries = [
            entry
            for catalog in dict.fromkeys([*asked, catalogs.built_in])
            for entry in (await catalog.look_up([lfn])).values()
        ]
        if not entries:
            raise NotFoundError(f"{lfn} is not registered")
        replicas = {
            name: pfn for entry in reversed(entries) for name, pfn in entry.replicas.items()
        }
        return replace(entries[0], replicas=replicas)


async def page(
    connection: Connection, wanted: RequestFilter, limit: int, after: int | None, newest: bool
) -> Page[Request]:
    statement, values, total = await _select(connection, sql.page, wanted, limit, after, newest)
    found = await connection.fetch(statement, *values)
    requests = {
        row["id"]: Stored.load(row).request async for row in paced(found[:limit]) if row["document"]
    }
    return cut_page(found, len(requests), total, lambda row: requests[row["id"]], itemgetter("id"))


async def rows(
    connection: Connection, wanted: RequestFilter, limit: int, after: int | None, newest: bool
) -> Page[RequestRow]:
    def read(row: Record) -> RequestRow:
        return RequestRow.model_validate(dict(row))

    statement, values, total = await _select(connection, sql.rows, wanted, limit, after, newest)
    found, limit = await fetch_fitting(connection, statement, *values, limit=limit)
    return cut_page(found, limit, total, read, itemgetter("id"))


async def summary(connection: Connection) -> RequestSummary:
    requests = dict.fromkeys(RequestStatus, 0)
    types: dict[str, dict[RequestStatus, int]] = {}
    for status, kind, count in await connection.fetch(sql.count_by_type):
        requests[status] += count
        types.setdefault(kind, {})[status] = count
    held = {row["storage"]: row["count"] for row in await connection.fetch(sql.count_held)}
    return RequestSummary(requests=requests, types=types, held_requests=held.pop(None), held=held)


async def _select(
    connection: Connection,
    statement: str,
    wanted: RequestFilter,
    limit: int,
    after: int | None,
    newest: bool,
) -> tuple[str, list[object], int]:
    """The statement for one page, its arguments, and how many requests pass the filter."""
    conditions, values = condition_of(wanted)
    total = await connection.fetchval(sql.count.format(conditions=conditions), *values)
    if after is not None:
        values.append(after)
        conditions += f" AND id {'<' if newest else '>'} ${len(values)}"
    statement = statement.format(
        conditions=conditions,
        direction="DESC" if newest else "ASC",
        limit=f"${len(values) + 1}",
        most_bytes=limits.PAGE_BYTES,
    )
    return statement, [*values, rows_to_fetch(limit)], total
