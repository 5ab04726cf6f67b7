"""The names on a storage that are gridwarden's own, and no file's."""

import asyncio
import hashlib
import posixpath
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from itertools import count

import structlog

from gridwarden.handlers.connectors.storage.base import Storage
from gridwarden.handlers.connectors.storage.errors import (
    BadPathError,
    MissingFileError,
    NotAFileError,
    StorageError,
)

STAGING_PREFIX = ".gridwarden-"
_CLEAN_UP_SECONDS = 10
_MOST_NAMES = 100

log = structlog.get_logger()


def refuse_reserved(storage: str, lfn: str) -> None:
    if f"/{STAGING_PREFIX}" in lfn:
        raise BadPathError(storage, f"names that start with {STAGING_PREFIX} are reserved")


def _first_name(lfn: str) -> str:
    """Earlier releases gave this name to a folder, so their leftovers are found here too."""
    parent, name = posixpath.split(lfn)
    return posixpath.join(parent, STAGING_PREFIX + hashlib.sha256(name.encode()).hexdigest()[:24])


class _NamesInUse(set[str]):
    """The temporary names on one storage that copies in this process are writing to."""


class TemporaryNames:
    """The numbered names beside a file, under which copies of it are written.

    A copy takes the first name that is free, so copies that overlap never share a file. The names
    follow from the LFN, so what a killed copy left is found without listing the folder.
    """

    def __init__(self, storage: Storage, lfn: str) -> None:
        self._storage = storage
        self._first = _first_name(lfn)
        self._in_use = storage.endpoint.notes(_NamesInUse)
        self._mine: set[str] = set()

    def __iter__(self) -> Iterator[str]:
        """Each name is kept from other copies in this process until `release`."""
        for name in map(self._name, range(_MOST_NAMES)):
            if name not in self._in_use:
                self._in_use.add(name)
                self._mine.add(name)
                yield name

    @property
    def only_first_used(self) -> bool:
        return self._mine == {self._first}

    async def is_taken(self, name: str) -> bool:
        try:
            return await self._storage.exists(name)
        except NotAFileError:
            return True

    async def is_folder(self, name: str) -> bool:
        try:
            async with asyncio.timeout(_CLEAN_UP_SECONDS):
                await self._storage.size(name)
        except (StorageError, TimeoutError) as error:
            return isinstance(error, NotAFileError)
        return False

    def release(self) -> None:
        self._in_use -= self._mine

    async def clear(self) -> None:
        """Remove what this copy and killed ones have left."""
        still_mine = set(self._mine)
        async with cleaning_up(self._storage, self._first):
            for name in map(self._name, count()):
                if name in self._in_use and name not in self._mine:
                    continue
                try:
                    await self._storage.size(name)
                    await self._storage.remove(name)
                except NotAFileError:
                    await self._storage.remove_folder(name)
                except MissingFileError:
                    if not still_mine:
                        return
                still_mine.discard(name)

    def _name(self, number: int) -> str:
        return f"{self._first}-{number}" if number else self._first


async def clear_leftovers(storage: Storage, lfn: str) -> None:
    """Remove the temporary files of `lfn`. The caller holds the file's lock."""
    await TemporaryNames(storage, lfn).clear()


@asynccontextmanager
async def staging(storage: Storage, lfn: str) -> AsyncIterator[str]:
    """A scratch folder beside `lfn`, which is removed afterwards."""
    folder = _first_name(lfn)
    try:
        yield folder
    finally:
        async with cleaning_up(storage, folder):
            await storage.remove_folder(folder)


@asynccontextmanager
async def cleaning_up(storage: Storage, name: str) -> AsyncIterator[None]:
    """Clearing up is brief, and its failure never hides the outcome of the work itself."""
    try:
        async with asyncio.timeout(_CLEAN_UP_SECONDS):
            yield
    except (StorageError, TimeoutError) as error:
        log.info("a temporary file may remain", storage=storage.name, name=name, error=str(error))
