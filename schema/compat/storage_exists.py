"""`Storage.exists` as the function that it once was."""

from gridwarden.handlers.connectors.storage import Storage


async def exists(storage: Storage, name: str) -> bool:
    return await storage.exists(name)
