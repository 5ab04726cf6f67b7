"""The search for vertices in the database. Alerts are now placed in the graph's memory."""

from collections.abc import Mapping, Sequence

from gridwarden.handlers.spine.db.database import Connection

_FIND = """
SELECT ARRAY (SELECT id FROM vertices WHERE properties @> wanted ORDER BY id LIMIT $2)
FROM unnest($1::jsonb[]) WITH ORDINALITY AS asked (wanted, position) ORDER BY position
"""


async def find_vertices(
    connection: Connection, wanted: Sequence[Mapping[str, object]], most: int = 1000
) -> list[list[str]]:
    """For each mapping, the ids of up to `most` vertices that have all its properties."""
    return [row[0] for row in await connection.fetch(_FIND, list(map(dict, wanted)), most)]
