"""What other jobs may read of the statuses."""

from collections.abc import Collection, Mapping

from gridwarden.handlers.spine.database import Connection
from gridwarden.handlers.spine.views import StorageStatus
from gridwarden.schema.statuses import Access


async def storage_statuses(
    connection: Connection, storages: Collection[str], vo: str = "all"
) -> Mapping[tuple[str, Access], StorageStatus]:
    return {(name, access): StorageStatus() for name in storages for access in Access}
