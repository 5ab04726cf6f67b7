"""A copy of a file: a storage, and the name that the file has there."""

from typing import NamedTuple

from gridwarden.handlers.connectors.storage import Storage


class Copy(NamedTuple):
    storage: Storage
    name: str
    """The LFN, unless a catalog gives the replica another address."""

    async def exists(self) -> bool:
        return await self.storage.exists(self.name)
