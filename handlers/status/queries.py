"""What the API reads."""

import base64
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import astuple, dataclass
from datetime import datetime, timedelta
from typing import Any

import orjson
from pydantic import TypeAdapter

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.paging import fetch_fitting
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.status import store, tables
from gridwarden.handlers.status.availability import AvailabilityReports
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.core.decision import USABLE
from gridwarden.handlers.status.core.rows import BY_HAND, Row
from gridwarden.handlers.status.measurements.poller import SourcePoller
from gridwarden.handlers.status.notifications import silences
from gridwarden.handlers.status.overdue import find_overdue
from gridwarden.schema.elements import (
    Element,
    ElementDetail,
    Family,
    HistoryEntry,
    ListedDowntime,
    SiteOverview,
    SourceState,
)
from gridwarden.schema.faults import InputError, NotFoundError
from gridwarden.schema.measurements import DOWNTIME
from gridwarden.schema.names import Name
from gridwarden.schema.overdue import Overdue
from gridwarden.schema.pages import Page, cut_page, rows_to_fetch
from gridwarden.schema.status_commands import Silence
from gridwarden.schema.status_tables import RowSelection
from gridwarden.schema.statuses import Status

sql = Statements(__file__)

_PAGE, _COUNT = (text.format(filtered=sql.filtered) for text in (sql.page, sql.count))
_HISTORY, _HISTORY_COUNT = (
    text.format(in_history=sql.in_history) for text in (sql.history, sql.history_count)
)
_ROW_CURSOR: TypeAdapter[Any] = TypeAdapter(tuple[Name, Name, Name, Name])
_HISTORY_CURSOR: TypeAdapter[Any] = TypeAdapter(tuple[datetime, int])


@dataclass(frozen=True)
class ElementFilter:
    """In the order of the statement's parameters."""

    name: str | None = None
    search: str | None = None
    status: list[Status] | None = None
    element: Family | None = None
    element_type: str | None = None
    status_type: str | None = None
    vo: str | None = None
    site: str | None = None
    token_owner: str | None = None
    held: bool | None = None
    withheld: bool | None = None
    shadowed: bool | None = None


class Queries:
    """What routes and adapters may ask of the status job."""

    def __init__(self, context: StatusContext, poller: SourcePoller) -> None:
        self._connect = context.spine.database.connection
        self._clock = context.spine.clock
        self._context = context
        self._poller = poller
        self.availability = AvailabilityReports(context.spine)

    async def elements(
        self, wanted: ElementFilter, cursor: str | None, limit: int
    ) -> Page[Element]:
        async with self._connect() as connection:
            return await elements(connection, wanted, cursor, limit)

    async def table(self, selection: RowSelection) -> list[tuple[Any, ...]]:
        async with self._connect() as connection:
            return await tables.select(connection, selection)

    async def table_version(self) -> int:
        """A number that changes when a row comes, goes or changes its status.

        It misses a change only if 64 others were made and committed while its transaction ran.
        """
        async with self._connect() as connection:
            return int(await connection.fetchval(tables.sql.version))

    async def details(self, name: str) -> list[ElementDetail]:
        async with self._connect() as connection:
            return await details(connection, name)

    async def history(
        self,
        name: str | None,
        status_type: str | None,
        cursor: str | None,
        limit: int,
        since: datetime | None = None,
        until: datetime | None = None,
    ) -> Page[HistoryEntry]:
        async with self._connect() as connection:
            return await history(connection, name, status_type, cursor, limit, since, until)

    async def sites(self) -> list[SiteOverview]:
        async with self._connect() as connection:
            return await overview(connection)

    async def overdue(self, after: timedelta) -> list[Overdue]:
        return await find_overdue(self._context, after)

    async def members_in_use(self, sites: Collection[str]) -> int:
        """How many members of these sites have a row in a usable status."""
        async with self._connect() as connection:
            return len(await store.member_names(connection, sites, USABLE))

    async def downtimes(self, name: str | None) -> list[ListedDowntime]:
        async with self._connect() as connection:
            return await downtimes(connection, name, self._clock.now())

    async def silences(self, after: int, limit: int, *, ended: bool) -> Page[Silence]:
        running_at = None if ended else self._clock.now()
        async with self._connect() as connection:
            return await silences.page(connection, running_at, after, limit)

    async def sources(self) -> list[SourceState]:
        return await self._poller.states()


def _cursor(*position: object) -> str:
    return base64.urlsafe_b64encode(orjson.dumps(position)).decode()


def _position(cursor: str, shape: TypeAdapter[Any]) -> Any:
    try:
        return shape.validate_json(base64.urlsafe_b64decode(cursor))
    except ValueError:
        raise InputError("cursor: give the `next` of the previous page") from None


async def elements(
    connection: Connection, wanted: ElementFilter, cursor: str | None, limit: int
) -> Page[Element]:
    after = _position(cursor, _ROW_CURSOR) if cursor else ("",) * 4
    async with connection.transaction():
        await connection.execute(sql.plan_for_the_values)
        values = (*astuple(wanted), *after, rows_to_fetch(limit))
        records, limit = await fetch_fitting(connection, _PAGE, *values, limit=limit)
        total = await connection.fetchval(_COUNT, *astuple(wanted))
    rows = [store.row_from(record) for record in records]
    return cut_page(rows, limit, total, as_element, lambda row: _cursor(*store.key_of(row)))


def as_element(row: Row) -> Element:
    return Element.model_validate(row.wire())


async def all_elements(connection: Connection) -> list[dict[str, Any]]:
    rows = map(store.row_from, await connection.fetch(sql.everything))
    return [as_element(row).model_dump(mode="json") for row in rows]


async def details(connection: Connection, name: str) -> list[ElementDetail]:
    if not (rows := await store.load(connection, [name], lock=False)):
        raise NotFoundError(f"no element is named {name!r}")
    return [
        ElementDetail.model_validate(row.wire() | _results_and_measurements(row)) for row in rows
    ]


def _results_and_measurements(row: Row) -> dict[str, Any]:
    results = [
        {
            "policy": policy,
            "status": result["status"],
            "reason": result["reason"],
            "combined": "aside" not in result,
            "shadow": result.get("aside") == "shadow",
        }
        for policy, result in row.memory.get("results", {}).items()
    ]
    measurements = {
        kind: entry
        for kind, entry in row.measurements.items()
        if entry["value"] is not None and kind.partition("@")[0] != DOWNTIME
    }
    return {"results": results, "measurements": measurements, "nextCheckTime": row.inspect_at}


async def history(
    connection: Connection,
    name: str | None,
    status_type: str | None,
    cursor: str | None,
    limit: int,
    since: datetime | None = None,
    until: datetime | None = None,
) -> Page[HistoryEntry]:
    wanted = (name, status_type, since, until)
    before = _position(cursor, _HISTORY_CURSOR) if cursor else (None, None)
    async with connection.transaction():
        await connection.execute(sql.plan_for_the_values)
        rows = await connection.fetch(_HISTORY, *wanted, *before, rows_to_fetch(limit))
        total = await connection.fetchval(_HISTORY_COUNT, *wanted)
    return cut_page(
        rows,
        limit,
        total,
        lambda row: HistoryEntry(**row),
        lambda row: _cursor(row["time"], row["id"]),
    )


async def overview(connection: Connection) -> list[SiteOverview]:
    counts: dict[str | None, Counter[Status]] = defaultdict(Counter)
    own: dict[str | None, list[Status]] = defaultdict(list)
    for site, is_site, status, count in await connection.fetch(sql.overview):
        counts[site] += Counter({} if is_site else {Status(status): count})
        own[site] += [Status(status)] if is_site else []
    return [
        SiteOverview(
            site=site, status=min(own[site], key=list(Status).index, default=None), counts=n
        )
        for site, n in counts.items()
    ]


async def gauges(connection: Connection) -> dict[str, dict[str, int]]:
    zeros = {status.value: 0 for status in Status}
    return {
        gauge: zeros | {row["status"]: row["count"] for row in await connection.fetch(statement)}
        for gauge, statement in (
            ("elements", sql.by_status),
            ("withheld_bans", sql.withheld_by_status),
        )
    }


async def downtimes(
    connection: Connection, name: str | None, now: datetime
) -> list[ListedDowntime]:
    """Those that are running or still to come, the earliest first."""
    found: dict[tuple[str, ...], ListedDowntime] = {}
    for row in map(store.row_from, await connection.fetch(sql.with_downtimes, name)):
        for key, report in row.measurements.items():
            kind, _, source = key.partition("@")
            origin = source or ("operator" if key == BY_HAND else "message")
            for entry in (report["value"] or ()) if kind == DOWNTIME else ():
                if entry["EndDate"] <= now.timestamp():
                    continue
                about = {"element": row.element, "name": row.name, "origin": origin}
                scope = {"statusTypes": [], "members": "Members" in entry}
                listed = ListedDowntime.model_validate(entry | about | scope)
                listed = found.setdefault((*about.values(), listed.id), listed)
                if row.status_type not in listed.status_types:
                    listed.status_types.append(row.status_type)
    return sorted(found.values(), key=lambda downtime: downtime.start)
