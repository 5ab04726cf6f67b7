"""What other jobs may read of the requests."""

from collections.abc import Collection, Mapping

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.views import Backlog

sql = Statements(__file__)


async def backlogs(connection: Connection, storages: Collection[str]) -> Mapping[str, Backlog]:
    rows = await connection.fetch(sql.backlogs, list(storages)) if storages else ()
    return {storage: Backlog(*counts) for storage, *counts in rows}
