"""Read-only answers of a bounded size, however large the grid is."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from asyncpg import Record

from gridwarden.daemon.console.elements import ElementListing, list_elements
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.handlers.scenarios.job import ScenariosJob
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.schema.statuses import Status

sql = Statements(__file__)

Row = dict[str, Any]

_SHORT_LIST = 5
_SHORTEST_FILE_NAME = 6
_SEVERITIES = ("CRITICAL", "SEVERE", "WARNING", "N/A", "OK")
_TROUBLES = (Status.ERROR, Status.BANNED, Status.PROBING, Status.DEGRADED)


class Summaries:
    """What the console's own routes may ask."""

    def __init__(self, scenarios: ScenariosJob) -> None:
        self._scenarios = scenarios
        self._connect = scenarios.spine.database.connection

    async def overview(self, most_sites: int) -> Row:
        async with self._connect() as connection, connection.transaction():
            await connection.execute(sql.join_in_bulk)
            return await overview(connection, self._scenarios.rankings, most_sites)

    async def elements(self, wanted: ElementListing) -> Row:
        async with self._connect() as connection:
            return await list_elements(connection, wanted)

    async def search(self, text: str) -> list[Row]:
        async with self._connect() as connection:
            return await search(connection, text)


def _rows(records: Iterable[Record]) -> list[Row]:
    return [dict(record) for record in records]


async def overview(connection: Connection, rankings: Rankings, most_sites: int) -> Row:
    withheld = await connection.fetch(sql.withheld, _SHORT_LIST)
    [requests] = await connection.fetch(sql.request_counts)
    return {
        **await _sites(connection, most_sites),
        "unusable": _rows(await connection.fetch(sql.unusable, _SHORT_LIST)),
        "withheld": {"items": _rows(withheld), "total": withheld[0]["total"] if withheld else 0},
        "alarms": await _alarms(connection, rankings),
        "requests": dict(requests),
        "holds": _rows(await connection.fetch(sql.holds, _SHORT_LIST)),
        "rejected": await connection.fetchval(sql.rejected),
    }


async def _sites(connection: Connection, most: int) -> Row:
    """The sites in most trouble, each with its elements counted by status."""
    members: defaultdict[str | None, Counter[str]] = defaultdict(Counter)
    own_status, everything = {}, Counter[str]()
    for site, own, status, count in await connection.fetch(sql.sites, list(Status)):
        everything[status] += count
        members[site][status] += count
        if own:
            own_status[site] = status
    worst_first = sorted(
        members, key=lambda site: ([-members[site][status] for status in _TROUBLES], site or "")
    )
    shown = [
        {"site": site, "status": own_status.get(site), "counts": members[site]}
        for site in worst_first[:most]
    ]
    return {"elements": everything, "sites": {"items": shown, "total": len(members)}}


async def _alarms(connection: Connection, rankings: Rankings) -> Row:
    graded, counts = {}, Counter[str]()
    for kind, severity, count in await connection.fetch(sql.alarm_kinds):
        graded[kind, severity] = grade = rankings.severity(kind, severity)
        counts[grade] += count
    ranks = [_SEVERITIES.index(g) if g in _SEVERITIES else None for g in graded.values()]
    kinds, severities = [kind for kind, _ in graded], [severity for _, severity in graded]
    rows = await connection.fetch(sql.alarms, kinds, severities, ranks, _SHORT_LIST)
    items = [{**row, "operational": graded[row["type"], row["severity"]]} for row in rows]
    return {"items": items, "total": counts.total(), "counts": counts}


async def search(connection: Connection, text: str) -> list[Row]:
    pattern = "%" + re.sub(r"[%_\\]", r"\\\g<0>", text) + "%"
    found = await connection.fetch(sql.search, text, pattern, _SHORT_LIST)
    if text.startswith("/"):
        found += await connection.fetch(sql.search_files, text, _SHORT_LIST)
    elif len(text) >= _SHORTEST_FILE_NAME:
        found += await connection.fetch(sql.search_file_names, text, _SHORT_LIST)
    return _rows(found)
