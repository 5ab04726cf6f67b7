"""The names on a storage that are gridwarden's own, and no file's."""

import asyncio
import hashlib
import posixpath
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import structlog

from gridwarden.handlers.connectors.storage.base import Storage
from gridwarden.handlers.connectors.storage.errors import BadPathError, StorageError

STAGING_PREFIX = ".gridwarden-"
_CLEAN_UP_SECONDS = 10

log = structlog.get_logger()


def refuse_reserved(storage: str, lfn: str) -> None:
    if f"/{STAGING_PREFIX}" in lfn:
        raise BadPathError(storage, f"names that start with {STAGING_PREFIX} are reserved")


@asynccontextmanager
async def staging(storage: Storage, lfn: str) -> AsyncIterator[str]:
    """The folder for unfinished copies of `lfn`, which is removed afterwards."""
    parent, name = posixpath.split(lfn)
    folder = posixpath.join(parent, STAGING_PREFIX + hashlib.sha256(name.encode()).hexdigest()[:24])
    try:
        yield folder
    finally:
        try:
            async with asyncio.timeout(_CLEAN_UP_SECONDS):
                await storage.remove_folder(folder)
        except (StorageError, TimeoutError) as error:
            log.debug("temporary files may remain", folder=folder, error=str(error))
