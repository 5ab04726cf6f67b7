"""Removals under way. Each is stored with what it takes to undo it, and watched by a timer."""

import posixpath
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple
from uuid import UUID

from gridwarden.handlers.connectors.catalog import Registration
from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.storage.staging import STAGING_PREFIX
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.batcher import Batcher
from gridwarden.handlers.spine.work.leases import LEASE
from gridwarden.handlers.spine.work.topics import TaskKind

sql = Statements(__file__)

_WATCH_EVERY = timedelta(minutes=10)


@dataclass(frozen=True)
class Removal:
    lfn: str
    storage: str
    identity: Identity
    registrations: Mapping[str, Registration]
    """What it takes out of which catalog."""
    began: datetime
    token: UUID
    address: str | None = None
    """The copy's name on the storage, if that is not the LFN."""
    whole_file: bool = False
    """Whether every other replica is to go too."""

    @property
    def name(self) -> str:
        return self.address or self.lfn

    @property
    def aside(self) -> str:
        return self.beside(self.name)

    def beside(self, name: str) -> str:
        """This removal's own name in the folder of `name`."""
        return posixpath.join(posixpath.dirname(name), f"{STAGING_PREFIX}removing-{self.token.hex}")


CLEAR_UP = TaskKind("requests.unfinished-removal", Removal)


class Unfinished(NamedTuple):
    removal: Removal
    undone: bool
    """An undone removal is still watched, because one of its calls may arrive late."""


class RemovalLog:
    def __init__(self, spine: Spine) -> None:
        self._spine = spine
        self._begins = Batcher(self._begin_together)
        self._ends = Batcher(self._end_together)
        self._questions = Batcher(self._unfinished_together)

    async def begin(self, removal: Removal) -> None:
        await self._begins.ask(removal)

    async def end(self, removal: Removal) -> None:
        await self._ends.ask(removal)

    async def unfinished(self, lfn: str) -> Sequence[Unfinished]:
        return await self._questions.ask(lfn)

    async def mark_undone(self, removal: Removal) -> None:
        async with self._spine.database.connection() as connection:
            await connection.execute(sql.mark_undone, removal.lfn, removal.token)

    async def watch_on(self, removal: Removal) -> None:
        async with self._spine.transaction() as transaction:
            _watch(transaction, removal, _WATCH_EVERY)

    async def close(self) -> None:
        for batcher in (self._begins, self._ends, self._questions):
            await batcher.close()

    async def _begin_together(self, removals: Sequence[Removal]) -> list[None]:
        rows = [(each.lfn, each.token, CLEAR_UP.codec.dump_json(each)) for each in removals]
        async with self._spine.transaction() as transaction:
            await transaction.connection.execute(sql.begin, *zip(*rows, strict=True))
            for removal in removals:
                _watch(transaction, removal, LEASE)
        return [None] * len(removals)

    async def _end_together(self, removals: Sequence[Removal]) -> list[None]:
        rows = [(each.lfn, each.token) for each in removals]
        async with self._spine.transaction() as transaction:
            await transaction.connection.execute(sql.end, *zip(*rows, strict=True))
            for removal in removals:
                transaction.cancel(CLEAR_UP, removal.token.hex)
        return [None] * len(removals)

    async def _unfinished_together(self, lfns: Sequence[str]) -> list[Sequence[Unfinished]]:
        async with self._spine.database.connection() as connection:
            rows = await connection.fetch(sql.of_files, lfns)
        found = defaultdict(list)
        for lfn, undo, undone in rows:
            found[lfn].append(Unfinished(CLEAR_UP.codec.validate_json(undo), undone))
        return [found.get(lfn, ()) for lfn in lfns]


def _watch(transaction: Transaction, removal: Removal, after: timedelta) -> None:
    due = transaction.now + after
    transaction.schedule(CLEAR_UP, removal, None, due=due, key=removal.token.hex)
