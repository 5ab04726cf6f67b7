"""One execution's calls to its catalogs. Files that ask at the same moment share a call."""

from collections.abc import Awaitable, Callable, Sequence
from functools import cached_property, partial
from typing import Any, cast

from gridwarden.handlers.connectors.catalog import (
    Address,
    Catalog,
    Entry,
    ManagingCatalog,
    Registration,
)
from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.requests.files.catalogs import Catalogs
from gridwarden.handlers.spine.work.batcher import Answer, Batcher, Question
from gridwarden.schema.requests import Operation


class CatalogCalls:
    def __init__(self, catalogs: Catalogs, operation: Operation, identity: Identity) -> None:
        self._catalogs = catalogs
        self._operation = operation
        self._identity = identity
        self._batchers: dict[tuple[str, ...], Batcher[Any, Any]] = {}

    @cached_property
    def chosen(self) -> dict[str, Catalog]:
        """The operation's own catalogs, by name."""
        return self._catalogs.chosen_by(self._operation, self._identity)

    @cached_property
    def managing(self) -> dict[str, ManagingCatalog]:
        """Those of `chosen` that decide where replicas lie."""
        return {n: each for n, each in self.chosen.items() if isinstance(each, ManagingCatalog)}

    @cached_property
    def configured(self) -> list[str]:
        """The names of all catalogs that can be read."""
        return list(self._catalogs.configured(self._identity))

    def __getitem__(self, name: str) -> Catalog:
        return self.chosen.get(name) or self._catalogs.open(name, self._identity)

    async def look_up(self, lfn: str, names: Sequence[str] | None = None) -> dict[str, Entry]:
        """By catalog: the file's entries in the named catalogs, or else in the chosen ones."""
        entries = {}
        for name in self.chosen if names is None else names:
            if entry := await self._ask(("look_up", name), partial(self._look_up, name), lfn):
                entries[name] = entry
        return entries

    async def register(self, registration: Registration, name: str) -> None:
        if error := await self._ask(("register", name), self[name].register, registration):
            raise error

    async def address(self, lfn: str, storage: str) -> Address | None:
        """Where the file has to be written, if one of the chosen catalogs decides that."""
        if not (name := next(iter(self.managing), None)):
            return None
        serve = partial(self._addresses, name, storage)
        return await self._ask(("addresses", name, storage), serve, lfn)

    async def close(self) -> None:
        """End the calls that nobody waits for any more."""
        for batcher in self._batchers.values():
            await batcher.close()

    async def _look_up(self, name: str, lfns: Sequence[str]) -> list[Entry | None]:
        entries = await self[name].look_up(list(dict.fromkeys(lfns)))
        return [entries.get(lfn) for lfn in lfns]

    async def _addresses(self, name: str, storage: str, lfns: Sequence[str]) -> list[Address]:
        addresses = await self.managing[name].addresses(list(dict.fromkeys(lfns)), storage)
        return [addresses[lfn] for lfn in lfns]

    async def _ask(
        self,
        key: tuple[str, ...],
        serve: Callable[[Sequence[Question]], Awaitable[Sequence[Answer]]],
        question: Question,
    ) -> Answer:
        if key not in self._batchers:
            self._batchers[key] = Batcher(serve)
        return cast(Answer, await self._batchers[key].ask(question))
