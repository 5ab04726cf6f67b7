"""Lists a storage's files in DIRAC's catalog, which has no paging, one subtree at a time."""

import posixpath
from collections.abc import AsyncGenerator
from dataclasses import dataclass

from pydantic import TypeAdapter

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.dirac.bulk import BulkService, Method
from gridwarden.handlers.connectors.dirac.errors import DiracRefusedError

_FILES_IN_AN_ANSWER = 10_000
# Some versions give the LFNs by their file ids.
_LFNS = TypeAdapter[list[str] | dict[object, str]](list[str] | dict[object, str])


@dataclass(frozen=True)
class Listing:
    service: BulkService
    identity: Identity
    storage: str
    after: str

    async def candidates(self, folder: str = "/") -> AsyncGenerator[list[str]]:
        """Runs of sorted LFNs after `after`. They include every file that is on the storage."""
        # DIRAC's counts can be out of date, so they only decide how to ask.
        count = await self._count(folder)
        if count <= _FILES_IN_AN_ANSWER:
            yield sorted(lfn for lfn in await self._search(folder, count) if lfn > self.after)
            return
        files: list[str] = []
        for name in await self._content(folder):
            if not name.endswith("/"):
                files += [name] if name > self.after else []
            elif name > self.after or self.after.startswith(name):
                yield files
                files = []
                async for run in self.candidates(name[:-1]):
                    yield run
        yield files

    async def _content(self, folder: str) -> list[str]:
        """With a final slash, a subfolder sorts where the LFNs of its files do."""
        found = await self.service.ask(Method("listDirectory", self.identity, (False,)), folder, {})
        names = [*found["Files"], *(f"{name}/" for name in found["SubDirs"])]
        return sorted(posixpath.join(folder, name) for name in names)

    async def _count(self, folder: str) -> int:
        with_replicas = Method("getDirectorySize", self.identity, (True, False))
        sizes = await self.service.ask(with_replicas, folder, {})
        return int(sizes.get("PhysicalSize", {}).get(self.storage, {}).get("Files", 0))

    async def _search(self, folder: str, count: int) -> list[str]:
        search = Method("findFilesByMetadata", self.identity, ({"SE": self.storage}, folder))
        try:
            found = await self.service.fetch(search, _LFNS)
        except DiracRefusedError as error:
            # The catalog learns of a storage with its first replica.
            if "Unknown SE" in str(error) and not count:
                return []
            raise
        return list(found.values()) if isinstance(found, dict) else found
