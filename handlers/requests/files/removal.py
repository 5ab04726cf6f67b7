"""Deletes a replica, in such a way that a late or broken removal loses nothing.

A check cannot protect a deletion that follows it: the process may freeze in between, while
another one removes the copy that was to remain. So the file is first renamed, which can be undone.
Only if the remaining copies are still there then, and the lock was never lost, is it deleted under
that name, which nobody else uses. This also exposes two storages that are one place.

An object store cannot rename. There the copy is put in doubt instead, for as long as its deletion
may still arrive.
"""

import asyncio
import posixpath
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID, uuid4

import structlog

from gridwarden.handlers.connectors.catalog import Registration
from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.storage import Storage, Storages
from gridwarden.handlers.connectors.storage.base import Chunks
from gridwarden.handlers.connectors.storage.errors import MissingFileError, OccupiedError
from gridwarden.handlers.connectors.storage.staging import STAGING_PREFIX, refuse_reserved
from gridwarden.handlers.requests.files.catalogs import Catalogs
from gridwarden.handlers.requests.files.locks import FileLock, FileLocks
from gridwarden.handlers.requests.files.pending_deletions import (
    LATE_CALLS,
    Confirm,
    PendingDeletions,
)
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.leases import LEASE
from gridwarden.handlers.spine.work.tasks import Task
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.schema.faults import describe

sql = Statements(__file__)
log = structlog.get_logger()

_WATCH_EVERY = timedelta(minutes=10)
_UNDO_SECONDS = 4


@dataclass(frozen=True)
class Removal:
    lfn: str
    storage: str
    identity: Identity
    registrations: Mapping[str, Registration]
    """What it takes out of which catalog."""
    began: datetime
    token: UUID

    @property
    def aside(self) -> str:
        name = f"{STAGING_PREFIX}removing-{self.token.hex}"
        return posixpath.join(posixpath.dirname(self.lfn), name)


CLEAR_UP = TaskKind("requests.unfinished-removal", Removal)


class Removals:
    def __init__(
        self,
        spine: Spine,
        locks: FileLocks,
        pending_deletions: PendingDeletions,
        storages: Storages,
        catalogs: Catalogs,
    ) -> None:
        self._spine = spine
        self._locks = locks
        self._pending_deletions = pending_deletions
        self._storages = storages
        self._catalogs = catalogs

    async def remove(
        self,
        lfn: str,
        storage: str,
        identity: Identity,
        registrations: Mapping[str, Registration],
        remaining: Sequence[Storage],
        confirm: Confirm,
    ) -> None:
        """Unregister and delete a copy."""
        refuse_reserved(storage, lfn)
        now = self._spine.clock.now()
        removal = Removal(lfn, storage, identity, registrations, now, uuid4())
        place = self._storages.open(storage, identity)
        # This also refuses a folder, which a rename would move whole.
        present = await place.exists(lfn)
        if present and place.writes_atomically:
            await _refuse_same_place(removal, place, remaining)
        await self._begin(removal)
        try:
            await confirm()
            for name in registrations:
                await self._catalogs[name].unregister(lfn, storage)
            if present and not place.writes_atomically:
                await place.rename(lfn, removal.aside)
            await _refuse_unless_remaining(removal, remaining, confirm)
            if present and place.writes_atomically:
                await self._pending_deletions.delete_in_place(place, lfn, confirm)
            elif present:
                await confirm()
                await place.remove(removal.aside)
        except BaseException as error:
            # If this fails too, the file's next user or the clearing up does it.
            with suppress(Exception):
                async with asyncio.timeout(_UNDO_SECONDS):
                    await self._undo(removal)
                    if isinstance(error, PermanentError):
                        await self._end(removal)
            raise
        await self._end(removal)

    async def undo_unfinished(self, lock: FileLock) -> dict[str, Exception]:
        """Put back what earlier holders of the lock left half removed. Errors are by storage."""
        async with self._spine.database.connection() as connection:
            rows = await connection.fetch(sql.of_file, lock.lfn)
        errors: dict[str, Exception] = {}
        for row in rows:
            removal = CLEAR_UP.codec.validate_json(row["undo"])
            try:
                place = self._storages.open(removal.storage, removal.identity)
                if not row["undone"] or await place.exists(removal.aside):
                    await self._undo(removal)
            except (PermanentError, TemporaryError) as error:
                errors[removal.storage] = error
        return errors

    async def clear_up(self, task: Task[Removal]) -> None:
        """Watches over a removal that was broken off, in case no request comes to its file."""
        removal = task.payload
        async with self._locks.hold(removal.lfn) as lock:
            if error := (await self.undo_unfinished(lock)).get(removal.storage):
                raise TemporaryError(f"cannot put {removal.lfn} back: {describe(error)}")
            if self._spine.clock.now() < removal.began + LATE_CALLS:
                async with self._spine.transaction() as transaction:
                    _watch(transaction, removal, _WATCH_EVERY)
                return
            await _drop_duplicate(removal, self._storages.open(removal.storage, removal.identity))
            await self._end(removal)

    async def _undo(self, removal: Removal) -> None:
        place = self._storages.open(removal.storage, removal.identity)
        try:
            with suppress(MissingFileError):
                if await place.exists(removal.aside):
                    await place.rename(removal.aside, removal.lfn)
        except OccupiedError:
            # A rename in two steps may be half done, and its second step may still follow.
            until = removal.began + LATE_CALLS
            await self._pending_deletions.add(
                removal.token, [(removal.lfn, removal.storage)], until
            )
        if await place.exists(removal.lfn):
            for name, registration in removal.registrations.items():
                [error] = await self._catalogs[name].register([registration])
                if error and not isinstance(error, PermanentError):
                    raise error
        async with self._spine.database.connection() as connection:
            await connection.execute(sql.mark_undone, removal.lfn, removal.token)

    async def _begin(self, removal: Removal) -> None:
        async with self._spine.transaction() as transaction:
            undo = CLEAR_UP.codec.dump_json(removal)
            await transaction.connection.execute(sql.begin, removal.lfn, removal.token, undo)
            _watch(transaction, removal, LEASE)

    async def _end(self, removal: Removal) -> None:
        async with self._spine.transaction() as transaction:
            await transaction.connection.execute(sql.end, removal.lfn, removal.token)
            transaction.cancel(CLEAR_UP, removal.token.hex)


async def exists(storage: Storage, name: str) -> bool:
    """Kept for programs that import it."""
    return await storage.exists(name)


def _watch(transaction: Transaction, removal: Removal, after: timedelta) -> None:
    due = transaction.now + after
    transaction.schedule(CLEAR_UP, removal, None, due=due, key=removal.token.hex)


async def _drop_duplicate(removal: Removal, place: Storage) -> None:
    """What could not go back, because its name was taken, goes only if it is there twice."""
    if not await place.exists(removal.aside):
        return
    if await place.measure(removal.aside) == await place.measure(removal.lfn):
        await place.remove(removal.aside)
    else:
        kept = {"storage": removal.storage, "lfn": removal.lfn, "kept_as": removal.aside}
        log.error("a file could not be put back, because another has its name", **kept)


def _same_place(removal: Removal, other: Storage) -> PermanentError:
    return PermanentError(
        f"{removal.lfn} is kept: its copy on {other.name} is the same file as on {removal.storage}"
    )


async def _refuse_unless_remaining(
    removal: Removal, remaining: Sequence[Storage], confirm: Confirm
) -> None:
    for other in remaining:
        if not await other.exists(removal.lfn):
            # With the lock lost, another request has taken it. Otherwise the rename just did.
            await confirm()
            raise _same_place(removal, other)


async def _refuse_same_place(removal: Removal, place: Storage, others: Sequence[Storage]) -> None:
    """Put a mark beside the file, and look for it beside the copies that are to remain."""

    async def mark() -> Chunks:
        yield b"?"

    if not others:
        return
    await place.write(removal.aside, mark, 1)
    try:
        for other in others:
            if await other.exists(removal.aside):
                raise _same_place(removal, other)
    finally:
        await place.remove(removal.aside)
