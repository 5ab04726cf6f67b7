"""What other jobs may read of the statuses."""

from collections.abc import Collection, Mapping

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.views import StorageStatus
from gridwarden.schema.elements import ALL
from gridwarden.schema.statuses import Access, Status

sql = Statements(__file__)

_COVERED: dict[str, tuple[Access, ...]] = {ALL: tuple(Access)} | {a.value: (a,) for a in Access}


async def storage_statuses(
    connection: Connection, storages: Collection[str], vo: str = ALL
) -> Mapping[tuple[str, Access], StorageStatus]:
    statuses = {(name, access): StorageStatus() for name in storages for access in Access}
    for name, status_type, status, *rest in await connection.fetch(
        sql.statuses, list(storages), vo
    ):
        for access in _COVERED.get(status_type, ()):
            statuses[name, access] = StorageStatus(Status(status), *rest)
    return statuses
