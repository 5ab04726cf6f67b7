"""A catalog that is told of changes and never asked."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from gridwarden.handlers.connectors.catalog import Catalog, Entry, Registration
from gridwarden.handlers.spine.errors import PermanentError


@dataclass(frozen=True)
class WriteOnlyCatalog:
    """It is taken to know whatever its master knows, so that it hears of every removal."""

    name: str
    catalog: Catalog
    master: Catalog | None
    """The first of the operation's catalogs that can be read."""

    async def look_up(self, lfns: Collection[str]) -> Mapping[str, Entry]:
        if self.master is None:
            raise PermanentError(
                f"catalog {self.name} is write-only: Catalog must also name one that can be read"
            )
        return await self.master.look_up(lfns)

    async def register(self, registrations: Sequence[Registration]) -> Sequence[Exception | None]:
        return await self.catalog.register(registrations)

    async def unregister(self, lfn: str, storage: str) -> None:
        await self.catalog.unregister(lfn, storage)

    async def forget(self, lfn: str) -> None:
        await self.catalog.forget(lfn)
