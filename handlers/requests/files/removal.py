"""Deletes a replica, in such a way that a late or broken removal loses nothing.

A check cannot protect a deletion that follows it: the process may freeze in between, while
another one removes the copy that was to remain. So the file is first renamed, which can be undone.
Only if the remaining copies are still there then, and the lock was never lost, is the file deleted
under its new name, which nobody else uses. The rename also exposes two storages that are one place.

On a storage that cannot rename, the deletion is recorded as pending instead. No other removal
counts on the copy for as long as the deletion may still arrive.
"""

import asyncio
import posixpath
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from uuid import uuid4

import structlog

from gridwarden.handlers.connectors.catalog import Catalog, ManagingCatalog, Registration
from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.storage import Storage, Storages
from gridwarden.handlers.connectors.storage.base import Chunks
from gridwarden.handlers.connectors.storage.errors import MissingFileError, OccupiedError
from gridwarden.handlers.connectors.storage.staging import refuse_reserved
from gridwarden.handlers.requests.files.catalogs import Catalogs
from gridwarden.handlers.requests.files.copy import Copy
from gridwarden.handlers.requests.files.locks import FileLock, FileLocks
from gridwarden.handlers.requests.files.pending_deletions import (
    LATE_CALLS,
    Confirm,
    PendingDeletions,
)
from gridwarden.handlers.requests.files.removal_log import Removal, RemovalLog
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.work.tasks import Task
from gridwarden.schema.faults import describe

log = structlog.get_logger()

_UNDO_SECONDS = 4


class SamePlaceError(PermanentError):
    """Two storages lead to one file, so removing one copy would remove both."""


async def _go_on() -> None:
    pass


class Removals:
    def __init__(
        self,
        spine: Spine,
        locks: FileLocks,
        pending_deletions: PendingDeletions,
        storages: Storages,
        catalogs: Catalogs,
    ) -> None:
        self._clock = spine.clock
        self._log = RemovalLog(spine)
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
        remaining: Sequence[Copy | Storage],
        confirm: Confirm,
        *,
        address: str | None = None,
        whole_file: bool = False,
        keep_in_step: Confirm = _go_on,
    ) -> None:
        """Unregister and delete a copy. `keep_in_step` is awaited before each write to the log."""
        now, token = self._clock.now(), uuid4()
        removal = Removal(lfn, storage, identity, registrations, now, token, address, whole_file)
        refuse_reserved(storage, removal.name)
        others = [each if isinstance(each, Copy) else Copy(each, lfn) for each in remaining]
        place = self._place(removal)
        await keep_in_step()
        await self._pending_deletions.require_settled(lfn, Copy(place, removal.name))
        # This also refuses a folder, which a rename would move whole.
        present = await place.exists(removal.name)
        if present and not place.renames:
            await _refuse_same_place(removal, place, others)
        await keep_in_step()
        await self._log.begin(removal)
        try:
            await confirm()
            for catalog, _ in self._registered_in(removal):
                if not isinstance(catalog, ManagingCatalog):
                    await catalog.unregister(lfn, storage)
            if present:
                await self._delete(removal, others, confirm)
            else:
                await _refuse_unless_remaining(removal, others, confirm)
            if await self._give_up(removal, confirm):
                # Had the lock been lost meanwhile, the replica might be a new one by now.
                await confirm()
        except BaseException as error:
            # If undoing fails too, the file's next user or the timer does it.
            with suppress(Exception):
                async with asyncio.timeout(_UNDO_SECONDS):
                    if await self._undo(removal) and isinstance(error, PermanentError):
                        await self._log.end(removal)
            raise
        await keep_in_step()
        await self._log.end(removal)

    async def undo_unfinished(self, lock: FileLock) -> dict[str, Exception]:
        """Put back what earlier holders of the lock left half removed. Errors are by storage."""
        errors: dict[str, Exception] = {}
        for removal, undone in await self._log.unfinished(lock.lfn):
            try:
                if undone and not await self._place(removal).exists(removal.aside):
                    continue
                if not await self._undo(removal):
                    # The bytes are gone, so the removal can only be finished.
                    await self._give_up(removal, lock.confirm)
                    await self._log.mark_undone(removal)
            except (PermanentError, TemporaryError) as error:
                errors[removal.storage] = error
        return errors

    async def clear_up(self, task: Task[Removal]) -> None:
        """Watches over a removal that was broken off, in case no request comes to its file."""
        removal = task.payload
        async with self._locks.hold(removal.lfn) as lock:
            if error := (await self.undo_unfinished(lock)).get(removal.storage):
                raise TemporaryError(f"cannot put {removal.lfn} back: {describe(error)}")
            if self._clock.now() < removal.began + LATE_CALLS:
                await self._log.watch_on(removal)
                return
            await _drop_duplicate(removal, self._place(removal))
            await self._log.end(removal)

    async def close(self) -> None:
        await self._log.close()

    def _place(self, removal: Removal) -> Storage:
        return self._storages.open(removal.storage, removal.identity)

    def _registered_in(self, removal: Removal) -> Iterator[tuple[Catalog, Registration]]:
        for name, registration in removal.registrations.items():
            yield self._catalogs.open(name, removal.identity), registration

    async def _delete(self, removal: Removal, others: Sequence[Copy], confirm: Confirm) -> None:
        place = self._place(removal)
        if not place.renames:
            await _refuse_unless_remaining(removal, others, confirm)
            await self._pending_deletions.delete_in_place(place, removal.lfn, confirm, removal.name)
            return
        await place.rename(removal.name, removal.aside)
        if await self._pending_deletions.note_if_lingering(removal.lfn, Copy(place, removal.name)):
            # Another storage in the same place would show the old name too.
            await _refuse_if_beside(removal, others)
        await _refuse_unless_remaining(removal, others, confirm)
        await confirm()
        await place.remove(removal.aside)

    async def _give_up(self, removal: Removal, confirm: Confirm) -> bool:
        """Unregister in the catalogs that could not put the replica back. False if none is such."""
        catalogs = [c for c, _ in self._registered_in(removal) if isinstance(c, ManagingCatalog)]
        for catalog in catalogs:
            await confirm()
            await catalog.give_up(removal.lfn, removal.storage, whole_file=removal.whole_file)
        return bool(catalogs)

    async def _undo(self, removal: Removal) -> bool:
        """Put the name and the registrations back. False if the bytes are gone already."""
        place = self._place(removal)
        try:
            with suppress(MissingFileError):
                if await place.exists(removal.aside):
                    await place.rename(removal.aside, removal.name)
        except OccupiedError:
            # A rename in two steps may be half done, and its second step may still follow.
            until = removal.began + LATE_CALLS
            await self._pending_deletions.add(
                removal.token, [(removal.lfn, removal.storage)], until
            )
        if not await place.exists(removal.name):
            return False
        for catalog, registration in self._registered_in(removal):
            await _register_again(catalog, registration)
        await self._log.mark_undone(removal)
        return True


async def _register_again(catalog: Catalog, registration: Registration) -> None:
    lfn = registration.file.lfn
    if isinstance(catalog, ManagingCatalog):
        # Registering a replica that is still there would give it a rule that it did not have.
        entry = (await catalog.look_up([lfn])).get(lfn)
        if entry and registration.storage in entry.replicas:
            return
    [error] = await catalog.register([registration])
    if error and not isinstance(error, PermanentError):
        raise error


async def _drop_duplicate(removal: Removal, place: Storage) -> None:
    """A file that could not go back, because its name was taken, goes only if it is there twice."""
    if not await place.exists(removal.aside):
        return
    if await place.fingerprint(removal.aside) == await place.fingerprint(removal.name):
        await place.remove(removal.aside)
    else:
        kept = {"storage": removal.storage, "lfn": removal.lfn, "kept_as": removal.aside}
        log.error("a file could not be put back, because another has its name", **kept)


def _same_place(removal: Removal, other: Copy) -> SamePlaceError:
    here, there = removal.storage, other.storage.name
    return SamePlaceError(
        f"{removal.lfn} is kept: its copy on {there} is the same file as on {here}"
    )


async def _refuse_unless_remaining(
    removal: Removal, remaining: Sequence[Copy], confirm: Confirm
) -> None:
    for other in remaining:
        if not await other.exists():
            # If the lock was lost, another request has removed that copy. If not, the rename has.
            await confirm()
            raise _same_place(removal, other)


async def _refuse_same_place(removal: Removal, place: Storage, remaining: Sequence[Copy]) -> None:
    """Put a mark beside the file, and look for it beside the copies that are to remain."""

    async def mark() -> Chunks:
        yield b"?"

    if not remaining:
        return
    await place.write(removal.aside, mark, 1)
    try:
        await _refuse_if_beside(removal, remaining)
    finally:
        await place.remove(removal.aside)


async def _refuse_if_beside(removal: Removal, remaining: Sequence[Copy]) -> None:
    for other in remaining:
        namesake = posixpath.basename(other.name) == posixpath.basename(removal.name)
        if namesake and await other.storage.exists(removal.beside(other.name)):
            raise _same_place(removal, other)
