"""Fetches a list whose rows can be of any size."""

from typing import NamedTuple

from asyncpg import Record

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.schema import limits

_FIRST_SIZES, _MOST_SIZES = 8, 512


class Fetched(NamedTuple):
    rows: list[Record]
    """Those that fit, and one more if there is one."""
    fitting: int
    """At most the limit that was asked for, and at least one."""


async def fetch_fitting(
    connection: Connection, statement: str, *arguments: object, limit: int
) -> Fetched:
    """The first `limit` rows of an ordered statement, or fewer if those pass `LIST_BYTES`.

    The server measures the rows first, so that the daemon never holds the rest.
    """
    async with connection.transaction():
        fitting = await _count_fitting(connection, statement, arguments, limit)
        head = f"SELECT * FROM (\n{statement}\n) AS found LIMIT ${len(arguments) + 1}"
        return Fetched(await connection.fetch(head, *arguments, fitting + 1), fitting)


async def _count_fitting(
    connection: Connection, statement: str, arguments: tuple[object, ...], limit: int
) -> int:
    measuring = f"SELECT octet_length(found::text) FROM (\n{statement}\n) AS found"
    cursor = await connection.cursor(measuring, *arguments)
    count, room = 0, limits.LIST_BYTES
    while sizes := await cursor.fetch(min(count + _FIRST_SIZES, _MOST_SIZES)):
        for (size,) in sizes:
            count, room = count + 1, room - size
            if room <= 0 or count == limit:
                return count
    return limit
