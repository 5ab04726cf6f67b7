"""The pileups in the database."""

from collections.abc import Collection, Sequence

from asyncpg import Record

from gridwarden.handlers.placement.core.entries import Entry, Holding, Wish
from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.schema.pileups import CycleReport

sql = Statements(__file__)


def _entry(row: Record) -> Entry:
    wish, holding = Wish.model_validate(row["wish"]), Holding.model_validate(row["holding"])
    return Entry(wish, holding, row["id"], row["revision"], row["removed"], row["cause"])


async def every(connection: Connection) -> list[Entry]:
    return [_entry(row) for row in await connection.fetch(sql.every)]


async def visible(
    connection: Connection,
    name: str | None = None,
    active: bool | None = None,
    site: str | None = None,
    *,
    after: str = "",
    limit: int | None = None,
) -> list[Entry]:
    rows = await connection.fetch(sql.visible, after, name, active, site, limit)
    return [_entry(row) for row in rows]


async def count_visible(
    connection: Connection, name: str | None, active: bool | None, site: str | None
) -> int:
    return int(await connection.fetchval(sql.count_visible, name, active, site))


async def named(connection: Connection, name: str, *, lock: bool = False) -> Entry | None:
    row = await connection.fetchrow(sql.lock if lock else sql.named, name)
    return _entry(row) if row else None


async def insert(connection: Connection, entry: Entry, cause: CauseId) -> bool:
    """False if the name is taken."""
    row = (entry.name, entry.wish.wire(), entry.holding.model_dump(mode="json"), cause)
    return await connection.fetchval(sql.insert, *row) is not None


async def set_wish(connection: Connection, entry: Entry, cause: CauseId) -> None:
    await connection.execute(sql.set_wish, entry.id, entry.wish.wire(), entry.removed, cause)


async def set_holdings(connection: Connection, entries: Sequence[Entry]) -> list[Entry]:
    """Store the holdings. Returns the entries that still exist, with their present wishes."""
    holdings = [entry.holding.model_dump_json() for entry in entries]
    rows = await connection.fetch(sql.set_holdings, [entry.id for entry in entries], holdings)
    return [_entry(row) for row in rows]


async def forget(connection: Connection, entry: Entry) -> bool:
    """Delete the row. Returns False, and keeps it, if the document has changed meanwhile."""
    return await connection.fetchval(sql.forget, entry.id, entry.revision) is not None


async def any_at(connection: Connection, sites: Collection[str]) -> bool:
    return bool(await connection.fetchval(sql.any_at, list(sites)))


async def count_site_states(connection: Connection) -> dict[str, int]:
    return {row[0]: row[1] for row in await connection.fetch(sql.count_site_states)}


async def set_last_cycle(connection: Connection, report: CycleReport) -> None:
    await connection.execute(sql.set_last_cycle, report.wire())


async def last_cycle(connection: Connection) -> CycleReport | None:
    report = await connection.fetchval(sql.last_cycle)
    return CycleReport.model_validate(report) if report else None
