"""The single steps on the copies of a file whose lock is held."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from uuid import NAMESPACE_URL, uuid5

from gridwarden.handlers.connectors.catalog import (
    ContradictionError,
    FileRecord,
    GuardedCatalog,
    ManagingCatalog,
    Registration,
)
from gridwarden.handlers.connectors.storage import Fingerprint, copy
from gridwarden.handlers.connectors.storage.errors import (
    CorruptFileError,
    MissingFileError,
    OccupiedError,
)
from gridwarden.handlers.connectors.storage.locality import Locality
from gridwarden.handlers.connectors.storage.staging import clear_leftovers
from gridwarden.handlers.requests.failures import LocalFileMissingError
from gridwarden.handlers.requests.files.copy import Copy
from gridwarden.handlers.requests.files.known_file import KnownFile
from gridwarden.handlers.requests.files.records import agreed, checksum_of
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.statuses import Access


class NotTapeError(PermanentError):
    """A file was expected on tape at a storage that has none."""


class LockedFile(KnownFile):
    async def exists(self, storage: str) -> bool:
        return await (await self.addresses.found(storage)).exists()

    async def is_misplaced(self, storage: str) -> bool:
        """Whether the storage has a copy, but not at the address that the catalog gives."""
        if await self.addresses.given(storage) is None or storage not in self.places:
            return False
        found = await self.addresses.found(storage)
        return found.name != (await self.addresses.destination(storage)).name

    async def verify(self, storage: str, *, at_destination: bool = False) -> None:
        """Raise `MissingFileError` or `CorruptFileError` unless a good copy is really there."""
        find = self.addresses.destination if at_destination else self.addresses.found
        await self._verify(await find(storage))

    async def verify_remaining(self, storage: str) -> None:
        """As `verify`, for the copy that is to outlast a removal."""
        context, checksum = self.execution.context, checksum_of(self.record)
        place, name = found = await self.addresses.found(storage)
        locality = await self._verify(found)
        if place.tape:
            await context.archive.require_on_tape(self.lfn, storage, locality)
        if context.config.requests.read_before_removal and checksum and locality.online:
            read = await place.measure(name, checksum.algorithm)
            if read.checksum != checksum:
                raise CorruptFileError(storage, f"{self.lfn} reads as {read}, not {checksum}")
        for catalog_name, entry in self.all_entries.items():
            catalog = self.execution.catalogs[catalog_name]
            if storage in entry.replicas and isinstance(catalog, ManagingCatalog):
                await catalog.keep(self.lfn, storage)
        await self.execution.lockstep.wait()
        # Asked last, so that it also covers a transfer which began during the verification.
        if pending := await self.pending_deletion(storage):
            raise pending

    async def verify_on_tape(self, storage: str) -> None:
        """As `verify`, and raise `PostponedError` while the copy is not yet on tape."""
        if pending := await self.pending_deletion(storage):
            raise pending
        found = await self.addresses.found(storage)
        locality = await self._verify(found)
        if not (found.storage.tape or locality.on_tape):
            raise NotTapeError(f"{self.lfn} will not reach tape: {storage} lacks `tape = true`")
        await self.execution.context.archive.require_on_tape(self.lfn, storage, locality)

    async def note_archived(self, storage: str) -> None:
        """FTS has seen the copy reach tape."""
        await self.execution.context.archive.note(self.lfn, storage)

    async def defect(
        self, storage: str, *, at_destination: bool = False
    ) -> MissingFileError | CorruptFileError | None:
        try:
            await self.verify(storage, at_destination=at_destination)
        except (MissingFileError, CorruptFileError) as error:
            await self._forget_archived(storage)
            return error
        return None

    def refuse_without_checksum(self) -> None:
        if self.record.checksum is None:
            cause = "without a checksum no other copy can be trusted"
            raise PermanentError(f"{self.lfn} is kept: {cause}")

    async def check_addition(self, storage: str) -> None:
        """Bytes that could not be registered afterwards are not written at all."""
        for name, catalog in self.execution.catalogs.chosen.items():
            entry = self.entries.get(name)
            if isinstance(catalog, GuardedCatalog) and not (entry and storage in entry.replicas):
                await catalog.check_addition(self.lfn, new_file=entry is None)

    async def copy_unregistered(self, target: str) -> bool:
        """Whether a file that no catalog knows has been copied. Only a timeline can do that."""
        return False

    async def copy(self, source: str, target: str) -> None:
        with self.judging(source, target):
            origin = await self.addresses.found(source)
            if origin.storage.tape:
                await self.execution.recalls.require_online(self.lfn, origin, self.record.size)
            await self._copy(origin, target)

    async def upload(self, pfn: str, target: str) -> None:
        context = self.execution.context
        # Resolving a path waits for its mount, which may hang.
        roots = context.config.requests.upload_roots
        local = Copy(*await asyncio.to_thread(context.storages.open_upload, pfn, roots))
        try:
            if self.entries:
                # A copy at the target would be accepted without a look at the local file.
                await self._verify(local)
            with self.judging(None, target):
                await self._copy(local, target)
        except (MissingFileError, CorruptFileError) as error:
            if error.storage == target:
                raise
            if isinstance(error, MissingFileError):
                raise LocalFileMissingError(f"the local file {pfn} does not exist") from None
            known_as = "the registered" if self.entries else "what the request says of"
            cause = f"{pfn} differs from {known_as} {self.lfn} ({error})"
            raise ContradictionError(cause) from None

    async def register(self, storage: str) -> None:
        """Enter a copy that has just been verified at its destination."""
        if not self.record.guid:
            # Derived, so that a repeat after a crash arrives at the same one.
            guid = uuid5(NAMESPACE_URL, f"{self.lfn} {self.record.checksum}")
            self.record = replace(self.record, guid=str(guid).upper())
        catalogs, pfn = self.execution.catalogs, await self._pfn(storage)
        address = await self.addresses.given(storage)
        await self.confirm_in_step()
        for name in catalogs.chosen:
            its_pfn = address.pfns[0] if address and name in catalogs.managing else pfn
            await catalogs.register(Registration(self.record, storage, its_pfn), name)
        # The catalog may have been deleting a former replica at the same address.
        if address and not await (await self.addresses.destination(storage)).exists():
            raise TemporaryError(f"{self.lfn} was deleted on {storage} while it was registered")

    async def remove(self, storage: str, remaining: Sequence[str], *, unregister: bool) -> None:
        """Delete a copy, provided that the copies on `remaining` outlast it."""
        self.refuse_half_removed([storage])
        whole_file = unregister and not remaining
        await self._check_removal(storage, whole_file=whole_file)
        others = [await self.addresses.found(name) for name in remaining]
        # Strays go first: once the replica is unregistered, no retry would look for them.
        for stray in await self._unclaimed_strays(storage):
            await self._remove(stray, others)
        registrations = self._registrations(storage) if unregister else {}
        going = await self.addresses.found(storage)
        await self._remove(going, others, registrations, whole_file)
        if going.storage.renames:
            # No later copy of this file may come to clear away a killed one's temporary file.
            await clear_leftovers(*going)

    async def unregister(self, storage: str) -> None:
        """Forget a replica whose bytes are also another replica's, and so have to stay."""
        catalogs, registrations = self.execution.catalogs, self._registrations(storage)
        if catalogs.managing:
            raise PermanentError(f"{self.lfn} is kept: its catalog would delete the shared bytes")
        await self._check_removal(storage, whole_file=False)
        await self.confirm()
        try:
            for name in registrations:
                await catalogs[name].unregister(self.lfn, storage)
            # Had the lock been lost meanwhile, the other replica might have been forgotten too.
            await self.confirm()
        except Exception:
            for name, registration in registrations.items():
                await catalogs.register(registration, name)
            raise

    async def remove_strays(self, storage: str) -> None:
        """After a copy to the catalog's address: delete the file under its former name."""
        if await self.addresses.given(storage) is None or storage not in self.places:
            return
        destination = await self.addresses.destination(storage)
        self.addresses.note_written(destination)
        for stray in await self._unclaimed_strays(storage):
            if destination.storage.tape:
                await self.verify_on_tape(storage)
            await self.require(storage, Access.REMOVE)
            await self._remove(stray, [destination])

    async def _check_removal(self, storage: str, *, whole_file: bool) -> None:
        for name, entry in self.entries.items():
            catalog = self.execution.catalogs[name]
            if storage in entry.replicas and isinstance(catalog, GuardedCatalog):
                await catalog.check_removal(self.lfn, storage, whole_file=whole_file)

    async def _verify(self, found: Copy) -> Locality:
        size, checksum = self.record.size, checksum_of(self.record)
        return (await found.storage.verify(found.name, size=size, checksum=checksum)).locality

    async def _pfn(self, storage: str) -> str:
        place, name = await self.addresses.destination(storage)
        return place.url(name)

    async def _forget_archived(self, storage: str) -> None:
        if self.execution.storage(storage).tape:
            await self.execution.context.archive.forget(self.lfn, storage)

    async def _copy(self, source: Copy, target: str) -> None:
        await self.check_addition(target)
        attempt = partial(self._transfer, source, await self.addresses.destination(target))
        await self._forget_archived(target)
        try:
            found = await attempt(replace=False)
        except OccupiedError:
            # Only a bad copy of this very file is replaced. Any other may be somebody's only one.
            if not any(entry.file.checksum for entry in self.entries.values()):
                raise
            catalogs = self.execution.catalogs
            entries = await catalogs.look_up(self.lfn, catalogs.configured)
            agreed(self.record, *(entry.file for entry in entries.values()))
            found = await attempt(replace=True)
        checksum = found.checksum
        self.record = FileRecord(
            self.lfn, found.size, checksum.algorithm, checksum.value, self.record.guid
        )

    async def _transfer(self, source: Copy, target: Copy, *, replace: bool) -> Fingerprint:
        execution = self.execution
        delete = execution.context.pending_deletions.delete_in_place

        @contextmanager
        def queueing() -> Iterator[None]:
            with execution.time_limit.queueing():
                yield
            turn.enter_context(execution.transfers.member())

        async def confirm_together() -> None:
            await execution.transfers.wait()
            await self.confirm()

        with ExitStack() as turn:
            return await copy(
                source.storage,
                *target,
                source_lfn=source.name,
                size=self.record.size,
                checksum=checksum_of(self.record),
                replace=replace,
                before_publish=confirm_together,
                take_back=partial(delete, target.storage, self.lfn, self.confirm, target.name),
                while_queued=queueing,
            )

    async def _unclaimed_strays(self, storage: str) -> list[Copy]:
        """A catalog outside the operation may have its own replica under a stray's name."""
        if not (strays := await self.addresses.strays(storage)):
            return []
        catalogs = self.execution.catalogs
        others = [name for name in catalogs.configured if name not in catalogs.chosen]
        entries = (await catalogs.look_up(self.lfn, others)).values()
        # Rucio has two names. Under its other one it only repeats the operation's own entry.
        foreign = [entry for entry in entries if not (entry.addresses and catalogs.managing)]
        claimed = any(storage in entry.replicas for entry in foreign)
        return [] if claimed else strays

    def _registrations(self, storage: str) -> dict[str, Registration]:
        return {
            name: Registration(entry.file, storage, entry.pfn_on(storage))
            for name, entry in self.entries.items()
            if storage in entry.replicas
        }

    async def _remove(
        self,
        going: Copy,
        remaining: Sequence[Copy],
        registrations: dict[str, Registration] | None = None,
        whole_file: bool = False,
    ) -> None:
        execution = self.execution
        await execution.context.removals.remove(
            self.lfn,
            going.storage.name,
            execution.identity,
            registrations or {},
            remaining,
            self.confirm_in_step,
            address=None if going.name == self.lfn else going.name,
            whole_file=whole_file,
            keep_in_step=execution.lockstep.wait,
        )
