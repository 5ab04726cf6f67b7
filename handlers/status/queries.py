"""What the API reads."""

import base64
from collections import Counter, defaultdict
from dataclasses import astuple, dataclass
from datetime import datetime
from typing import Any, TypeVar

import orjson
from pydantic import TypeAdapter

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.status import store
from gridwarden.handlers.status.core.rows import BY_HAND, Row
from gridwarden.schema.elements import (
    Element,
    ElementDetail,
    Family,
    HistoryEntry,
    ListedDowntime,
    SiteOverview,
)
from gridwarden.schema.faults import InputError, NotFoundError
from gridwarden.schema.measurements import DOWNTIME
from gridwarden.schema.names import Name
from gridwarden.schema.pages import Page
from gridwarden.schema.statuses import Status

sql = Statements(__file__)

Entry = TypeVar("Entry")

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


def page_of(whole: list[Entry], start: int, limit: int) -> Page[Entry]:
    """A page of a short list that is put together in memory."""
    end = start + limit
    return Page(items=whole[start:end], total=len(whole), next=str(end) if whole[end:] else None)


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
        records = await connection.fetch(_PAGE, *astuple(wanted), *after, limit + 1)
        total = await connection.fetchval(_COUNT, *astuple(wanted))
    rows = [store.row_from(record) for record in records[:limit]]
    following = _cursor(*store.key_of(rows[-1])) if len(records) > limit else None
    return Page(items=[as_element(row) for row in rows], total=total, next=following)


def as_element(row: Row) -> Element:
    return Element.model_validate(row.wire())


async def all_elements(connection: Connection) -> list[dict[str, Any]]:
    rows = map(store.row_from, await connection.fetch(sql.everything))
    return [as_element(row).model_dump(mode="json") for row in rows]


async def details(connection: Connection, name: str) -> list[ElementDetail]:
    if not (rows := await store.load(connection, [name], lock=False)):
        raise NotFoundError(f"no element is named {name!r}")
    return [ElementDetail.model_validate(row.wire() | _inner_life(row)) for row in rows]


def _inner_life(row: Row) -> dict[str, Any]:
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
) -> Page[HistoryEntry]:
    before = _position(cursor, _HISTORY_CURSOR) if cursor else (None, None)
    async with connection.transaction():
        await connection.execute(sql.plan_for_the_values)
        rows = await connection.fetch(_HISTORY, name, status_type, *before, limit + 1)
        total = await connection.fetchval(_HISTORY_COUNT, name, status_type)
    following = _cursor(rows[limit - 1]["time"], rows[limit - 1]["id"]) if rows[limit:] else None
    return Page(items=[HistoryEntry(**row) for row in rows[:limit]], total=total, next=following)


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
                listed = ListedDowntime.model_validate(entry | about | {"statusTypes": []})
                listed = found.setdefault((*about.values(), listed.id), listed)
                if row.status_type not in listed.status_types:
                    listed.status_types.append(row.status_type)
    return sorted(found.values(), key=lambda downtime: downtime.start)


async def downtime_holders(connection: Connection, downtime_id: str) -> set[str]:
    """The elements for which an operator entered this downtime."""
    candidates = await connection.fetch(sql.downtime_holders, orjson.dumps(downtime_id).decode())
    return {
        name
        for name, measurements in candidates
        for downtime in orjson.loads(measurements).get(BY_HAND, {}).get("value", ())
        if downtime["DowntimeID"] == downtime_id
    }
