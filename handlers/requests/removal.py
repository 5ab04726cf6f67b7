"""The only code that deletes a file, in such a way that a late or broken removal loses nothing.

A check cannot protect a deletion that follows it: the process may freeze in between, while
another one removes the copy that was to remain. So the file is first renamed, which can be undone.
Only if the remaining copies are still there then, and the lock was never lost, is it deleted under
that name, which nobody else uses. This also exposes two storages that are one place.

An object store cannot rename. There the record of the removal protects the file instead: for as
long as a deletion may still arrive, that copy does not count as one that remains.
"""

import asyncio
import posixpath
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID, uuid4

import structlog

from gridwarden.handlers.connectors.catalog import Registration
from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.storage import Storage, Storages
from gridwarden.handlers.connectors.storage.base import Chunks
from gridwarden.handlers.connectors.storage.errors import (
    BadPathError,
    MissingFileError,
    OccupiedError,
)
from gridwarden.handlers.connectors.storage.transfer import STAGING_PREFIX
from gridwarden.handlers.requests.catalogs import Catalogs
from gridwarden.handlers.requests.locks import FileLock, FileLocks
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.handlers.spine.leases import LEASE
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.statements import Statements
from gridwarden.handlers.spine.tasks import Task
from gridwarden.handlers.spine.topics import TaskKind
from gridwarden.schema.faults import describe

sql = Statements(__file__)
log = structlog.get_logger()

_IN_DOUBT = timedelta(days=1)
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


@dataclass
class Unfinished:
    """Storages on which an earlier removal of a file has not come to an end."""

    errors: dict[str, Exception]
    """Where it could not be undone."""
    in_doubt: set[str]
    """Where the file may yet disappear."""


class Removals:
    def __init__(
        self, spine: Spine, locks: FileLocks, storages: Storages, catalogs: Catalogs
    ) -> None:
        self._spine = spine
        self._locks = locks
        self._storages = storages
        self._catalogs = catalogs

    async def remove(
        self,
        lfn: str,
        storage: str,
        identity: Identity,
        registrations: Mapping[str, Registration],
        remaining: Sequence[Storage],
        confirm: Callable[[], Awaitable[None]],
    ) -> None:
        """Unregister and delete a copy. `confirm` raises unless the file's lock still holds."""
        if f"/{STAGING_PREFIX}" in lfn:
            raise BadPathError(storage, f"names that start with {STAGING_PREFIX} are reserved")
        now = self._spine.clock.now()
        removal = Removal(lfn, storage, identity, registrations, now, uuid4())
        place = self._storages.open(storage, identity)
        # This also refuses a folder, which a rename would move whole.
        present = await exists(place, lfn)
        if present and place.writes_atomically:
            await _refuse_same_place(removal, place, remaining)
        await self._begin(removal)
        deleting = False
        try:
            await confirm()
            for name in registrations:
                await self._catalogs[name].unregister(lfn, storage)
            if present and not place.writes_atomically:
                await place.rename(lfn, removal.aside)
            for other in remaining:
                if not await exists(other, lfn):
                    await confirm()
                    raise _same_place(removal, other)
            await confirm()
            deleting = True
            if present:
                await place.remove(lfn if place.writes_atomically else removal.aside)
        except BaseException:
            # If this fails too, the file's next user or the clearing up does it.
            with suppress(Exception):
                await asyncio.wait_for(self._undo(removal, deleting), _UNDO_SECONDS)
            raise
        await self._end(removal)

    async def undo_unfinished(self, lock: FileLock) -> Unfinished:
        """Put back what earlier holders of the lock left half removed."""
        async with self._spine.database.connection() as connection:
            rows = await connection.fetch(sql.of_file, lock.lfn)
        unfinished = Unfinished({}, set())
        for row in rows:
            removal = CLEAR_UP.codec.validate_json(row["undo"])
            try:
                if not row["undone"] and await self._undo(removal, may_delete=True):
                    continue
            except (PermanentError, TemporaryError) as error:
                unfinished.errors[removal.storage] = error
            unfinished.in_doubt.add(removal.storage)
        return unfinished

    async def clear_up(self, task: Task[Removal]) -> None:
        """Sees to a removal that was broken off, in case no request comes back to its file."""
        removal = task.payload
        async with self._locks.hold(removal.lfn) as lock:
            unfinished = await self.undo_unfinished(lock)
            if error := unfinished.errors.get(removal.storage):
                raise TemporaryError(f"cannot put {removal.lfn} back: {describe(error)}")
            if removal.storage in unfinished.in_doubt:
                if self._spine.clock.now() < removal.began + _IN_DOUBT:
                    async with self._spine.transaction() as transaction:
                        due, key = removal.began + _IN_DOUBT, removal.token.hex
                        transaction.schedule(CLEAR_UP, removal, None, due=due, key=key)
                    return
                await self._storages.open(removal.storage, removal.identity).remove(removal.aside)
                await self._end(removal)

    async def _undo(self, removal: Removal, may_delete: bool) -> bool:
        """False if the one who began the removal may still take the file."""
        place = self._storages.open(removal.storage, removal.identity)
        settled = not (place.writes_atomically and may_delete)
        if await exists(place, removal.aside):
            try:
                await place.rename(removal.aside, removal.lfn)
            except MissingFileError:
                pass
            except OccupiedError:
                # A rename in two steps is half done, and its second step may still follow.
                settled = False
        if await exists(place, removal.lfn):
            for name, registration in removal.registrations.items():
                [error] = await self._catalogs[name].register([registration])
                if error and not isinstance(error, PermanentError):
                    raise error
        log.info("removal undone", lfn=removal.lfn, storage=removal.storage)
        if settled:
            await self._end(removal)
        else:
            async with self._spine.database.connection() as connection:
                await connection.execute(sql.mark_undone, removal.lfn, removal.token)
        return settled

    async def _begin(self, removal: Removal) -> None:
        async with self._spine.transaction() as transaction:
            undo = CLEAR_UP.codec.dump_json(removal)
            await transaction.connection.execute(sql.begin, removal.lfn, removal.token, undo)
            due = transaction.now + LEASE
            transaction.schedule(CLEAR_UP, removal, None, due=due, key=removal.token.hex)

    async def _end(self, removal: Removal) -> None:
        async with self._spine.transaction() as transaction:
            await transaction.connection.execute(sql.end, removal.lfn, removal.token)
            transaction.cancel(CLEAR_UP, removal.token.hex)


async def exists(storage: Storage, name: str) -> bool:
    try:
        await storage.size(name)
    except MissingFileError:
        return False
    return True


def _same_place(removal: Removal, other: Storage) -> PermanentError:
    return PermanentError(
        f"{removal.lfn} is kept: its copy on {other.name} is the same file as on {removal.storage}"
    )


async def _refuse_same_place(removal: Removal, place: Storage, others: Sequence[Storage]) -> None:
    """Put a mark beside the file, and look for it beside the copies that are to remain."""

    async def mark() -> Chunks:
        yield b"?"

    if not others:
        return
    await place.write(removal.aside, mark, 1)
    try:
        for other in others:
            if await exists(other, removal.aside):
                raise _same_place(removal, other)
    finally:
        await place.remove(removal.aside)
