"""Reads and writes status rows, a set at a time."""

from collections import defaultdict
from collections.abc import Collection
from operator import attrgetter

import orjson
from asyncpg import Record

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.db.writer import Writer
from gridwarden.handlers.spine.errors import ContentionError
from gridwarden.handlers.status import outages
from gridwarden.handlers.status.core.matching import posix_pattern
from gridwarden.handlers.status.core.rows import BY_HAND, Row
from gridwarden.handlers.status.core.verdicts import CLOSED_WITH_SITE, Witness
from gridwarden.schema.matching import Scope
from gridwarden.schema.statuses import Status

sql = Statements(__file__)

IN_SCOPE = sql.in_scope
_INSERT = f"{sql.insert} {sql.or_skip}"
_UPDATE = f"{sql.insert} {sql.or_update}"
_STATUSES = {status.value: status for status in Status}
key_of = attrgetter("name", "element", "status_type", "vo")


def scope_filter(scope: Scope, site: str | None = None) -> list[str | None]:
    """The arguments of `IN_SCOPE`. An empty `site` stands for the elements without one."""
    return [*(None if value is None else posix_pattern(value) for _, value in scope), site]


def row_from(record: Record) -> Row:
    row = Row(*record)
    row.status = _STATUSES[row.status]
    row.measurements = orjson.loads(record["measurements"])
    row.memory = orjson.loads(record["memory"])
    row.stored = True
    return row


async def load(connection: Connection, names: Collection[str], *, lock: bool) -> list[Row]:
    """Every row of the named elements. Locking in one order everywhere avoids deadlocks."""
    records = await connection.fetch(sql.lock if lock else sql.read, sorted(names))
    return [row_from(record) for record in records]


async def save(connection: Connection, rows: Collection[Row], writer: Writer | None = None) -> None:
    """With a `writer`, the rows that are stored already wait in it."""
    await outages.record(connection, rows)
    new = sorted((row for row in rows if not row.stored), key=key_of)
    if known := [row for row in rows if row.stored]:
        update = writer.add if writer else connection.execute
        await update(_UPDATE, orjson.dumps(known).decode())
    if new:
        outcome = await connection.execute(_INSERT, orjson.dumps(new).decode())
        if outcome != f"INSERT 0 {len(new)}":
            raise ContentionError("another process registered the same element")
    for row in new:
        row.stored = True


async def delete(connection: Connection, rows: Collection[Row]) -> None:
    await connection.execute(sql.delete, *zip(*map(key_of, rows), strict=True))


async def members(connection: Connection, sites: Collection[str]) -> dict[str, dict[str, Witness]]:
    found: dict[str, dict[str, Witness]] = defaultdict(dict)
    for site, status, name, cause in await connection.fetch(sql.members, sites, list(_STATUSES)):
        found[site][status] = Witness(name, cause)
    if without_active := [site for site in found if Status.ACTIVE not in found[site]]:
        for site, name, cause in await connection.fetch(sql.closed_members, without_active):
            found[site][CLOSED_WITH_SITE] = Witness(name, cause)
    return found


async def member_names(
    connection: Connection, sites: Collection[str], statuses: Collection[str] = tuple(_STATUSES)
) -> set[str]:
    """The members that have a row in one of these statuses."""
    found = await connection.fetch(sql.member_names, list(sites), list(statuses))
    return {name for (name,) in found}


async def closing_sites(connection: Connection, sites: Collection[str]) -> list[Row]:
    """The rows of those sites that have a token or a downtime, which may cover their members."""
    return [row_from(record) for record in await connection.fetch(sql.closing_sites, list(sites))]


async def names_after(connection: Connection, after: str, most: int) -> list[str]:
    return [name for (name,) in await connection.fetch(sql.names_after, after, most)]


async def configured_names(connection: Connection) -> set[str]:
    return {name for (name,) in await connection.fetch(sql.configured_names)}


async def begin_registering(connection: Connection) -> None:
    """Take the lock that `await_registrations` waits for, since a new row cannot be locked."""
    await connection.execute(sql.begin_registering)


async def await_registrations(connection: Connection) -> None:
    await connection.execute(sql.await_registrations)


async def lock_sites(connection: Connection, *, registering: bool) -> None:
    """Order a site's registration and its members' changes, so that one sees the other."""
    await connection.execute(sql.register_sites if registering else sql.decide_sites)


async def downtime_holders(connection: Connection, downtime_id: str) -> set[str]:
    """The elements for which an operator entered this downtime."""
    candidates = await connection.fetch(sql.downtime_holders, orjson.dumps(downtime_id).decode())
    return {
        name
        for name, measurements in candidates
        for downtime in orjson.loads(measurements).get(BY_HAND, {}).get("value", ())
        if downtime["DowntimeID"] == downtime_id
    }
