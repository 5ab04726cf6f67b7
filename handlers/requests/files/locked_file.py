"""A file under its lock: what the catalogs say of it, and the single steps on its copies."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from uuid import NAMESPACE_URL, uuid5

from gridwarden.handlers.connectors.catalog import Entry, FileRecord, Registration
from gridwarden.handlers.connectors.storage import Storage, copy
from gridwarden.handlers.connectors.storage.errors import (
    BadTransferError,
    CorruptFileError,
    MissingFileError,
    OccupiedError,
    StorageError,
    StorageFullError,
    UnavailableError,
)
from gridwarden.handlers.requests.failures import (
    ContradictionError,
    LocalFileMissingError,
    note_link,
)
from gridwarden.handlers.requests.files.locks import FileLock
from gridwarden.handlers.requests.files.records import agreed, checksum_of, record_of
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.handlers.requests.runner.holds import Use
from gridwarden.schema.requests import File
from gridwarden.schema.statuses import Access

# The other errors speak of one file or one user's rights, not of the storage's health.
_STORAGES_FAULT = (UnavailableError, StorageFullError, BadTransferError)


@dataclass
class LockedFile:
    execution: Execution
    lock: FileLock
    record: FileRecord
    half_removed: Mapping[str, Exception]
    """By storage: why an earlier removal that was broken off cannot be undone."""
    entries: Mapping[str, Entry] = field(default_factory=dict)
    """By catalog: those of the operation's catalogs that know the file."""

    @property
    def lfn(self) -> str:
        return self.record.lfn

    @property
    def places(self) -> list[str]:
        """The storages on which it was registered at the latest look-up."""
        return list(dict.fromkeys(name for each in self.entries.values() for name in each.replicas))

    def among_places(self, storages: Sequence[str]) -> list[str]:
        return [name for name in storages if name in self.places]

    async def look_up(self) -> None:
        catalogs = self.execution.context.catalogs.chosen_by(self.execution.operation)
        found = {name: await catalog.look_up([self.lfn]) for name, catalog in catalogs.items()}
        self.entries = {name: each[self.lfn] for name, each in found.items() if each}
        self.record = agreed(self.record, *(entry.file for entry in self.entries.values()))

    async def confirm(self) -> None:
        """Raise unless the request and the file are both still ours."""
        await self.execution.save()
        await self.lock.confirm()

    async def exists(self, storage: str) -> bool:
        return await self.execution.storage(storage).exists(self.lfn)

    async def verify(self, storage: str) -> None:
        """Raise `MissingFileError` or `CorruptFileError` unless a good copy is really there."""
        place = self.execution.storage(storage)
        await place.verify(self.lfn, size=self.record.size, checksum=checksum_of(self.record))

    async def verify_remaining(self, storage: str) -> None:
        """As `verify`, for the copy that is to outlast a removal."""
        await self.verify(storage)
        context, checksum = self.execution.context, checksum_of(self.record)
        if context.config.requests.read_before_removal and checksum and not context.spine.rehearsal:
            read = await self.execution.storage(storage).measure(self.lfn, checksum.algorithm)
            if read.checksum != checksum:
                raise CorruptFileError(storage, f"{self.lfn} reads as {read}, not {checksum}")
        # Asked last, so that it also covers a transfer which began during the verification.
        await self._refuse_pending_deletion(storage)

    async def defect(self, storage: str) -> MissingFileError | CorruptFileError | None:
        try:
            await self.verify(storage)
        except (MissingFileError, CorruptFileError) as error:
            return error
        return None

    async def copy(self, source: str, target: str) -> None:
        with self.judging(source, target):
            await self._copy(self.execution.storage(source), self.lfn, target)

    async def upload(self, pfn: str, target: str) -> None:
        context = self.execution.context
        await self._refuse_pending_deletion(target)
        # Resolving a path waits for its mount, which may hang.
        source, name = await asyncio.to_thread(
            context.storages.open_upload, pfn, context.config.requests.upload_roots
        )
        try:
            if self.entries:
                # A copy at the target would be accepted without a look at the local file.
                await source.verify(name, size=self.record.size, checksum=checksum_of(self.record))
            with self.judging(None, target):
                await self._copy(source, name, target)
        except MissingFileError:
            raise LocalFileMissingError(f"the local file {pfn} does not exist") from None
        except CorruptFileError as error:
            known_as = "the registered" if self.entries else "what the request says of"
            raise ContradictionError(
                f"{pfn} differs from {known_as} {self.lfn} ({error})"
            ) from None

    async def register(self, storage: str) -> None:
        """Enter a copy that has just been verified."""
        if not self.record.guid:
            # Derived, so that a repeat after a crash arrives at the same one.
            guid = uuid5(NAMESPACE_URL, f"{self.lfn} {self.record.checksum}")
            self.record = replace(self.record, guid=str(guid).upper())
        execution = self.execution
        registration = Registration(self.record, storage, execution.storage(storage).url(self.lfn))
        await self.confirm()
        for catalog in execution.context.catalogs.chosen_by(execution.operation).values():
            [error] = await catalog.register([registration])
            if error:
                raise error

    async def remove(self, storage: str, remaining: Sequence[str], *, unregister: bool) -> None:
        """Delete a copy, provided that the copies on `remaining` outlast it."""
        if error := self.half_removed.get(storage):
            raise error
        execution = self.execution
        await execution.context.removals.remove(
            self.lfn,
            storage,
            execution.identity,
            self._registrations(storage) if unregister else {},
            [execution.storage(name) for name in remaining],
            self.confirm,
        )

    @contextmanager
    def blaming(self, source: str | None, target: str | None) -> Iterator[None]:
        """Count a failure against the end of the transfer that is at fault, and no other."""
        try:
            yield
        except StorageError as error:
            note_link(error, source, target)
            if isinstance(error, _STORAGES_FAULT):
                at_fault = (end for end in _ends(source, target) if end.storage == error.storage)
                self.execution.tally.errors.extend((end, str(error)) for end in at_fault)
            raise

    @contextmanager
    def judging(self, source: str | None, target: str) -> Iterator[None]:
        """Likewise, and count a success for both ends."""
        with self.blaming(source, target):
            yield
        self.execution.tally.succeeded.update(_ends(source, target))

    async def _refuse_pending_deletion(self, storage: str) -> None:
        if await self.execution.context.pending_deletions.apply_to(self.lfn, storage):
            raise UnavailableError(
                storage, f"an unfinished transfer or removal may still delete {self.lfn}"
            )

    def _registrations(self, storage: str) -> dict[str, Registration]:
        return {
            name: Registration(entry.file, storage, entry.replicas[storage])
            for name, entry in self.entries.items()
            if storage in entry.replicas
        }

    async def _copy(self, source: Storage, name: str, target: str) -> None:
        place, pending_deletions = (
            self.execution.storage(target),
            self.execution.context.pending_deletions,
        )
        attempt = partial(
            copy,
            source,
            place,
            self.lfn,
            source_lfn=name,
            size=self.record.size,
            checksum=checksum_of(self.record),
            before_publish=self.confirm,
            take_back=partial(pending_deletions.delete_in_place, place, self.lfn, self.confirm),
            while_queued=self.execution.time_limit.queueing,
        )
        try:
            found = await attempt()
        except OccupiedError:
            # Only a bad copy of this very file is replaced. Any other may be somebody's only one.
            if not any(entry.file.checksum for entry in self.entries.values()):
                raise
            for catalog in self.execution.context.catalogs.configured().values():
                entries = await catalog.look_up([self.lfn])
                agreed(self.record, *(entry.file for entry in entries.values()))
            found = await attempt(replace=True)
        checksum = found.checksum
        self.record = FileRecord(
            self.lfn, found.size, checksum.algorithm, checksum.value, self.record.guid
        )


class RehearsedFile(LockedFile):
    """In a timeline: every registered copy is good, and every step is only recorded."""

    def among_places(self, storages: Sequence[str]) -> list[str]:
        """A file that nobody registered is wherever a request supposes it to be."""
        return super().among_places(storages) if self.entries else list(storages)

    async def exists(self, storage: str) -> bool:
        return True

    async def verify(self, storage: str) -> None:
        self.execution.fail_as_rehearsed([storage])
        if storage not in self.places:
            raise MissingFileError(storage, f"{self.lfn} is not there")

    async def copy(self, source: str | None, target: str) -> None:
        with self.judging(source, target):
            ends = [source, target] if source else [target]
            self.execution.pretend("transfer", ends, lfn=self.lfn, source=source, target=target)

    async def upload(self, pfn: str, target: str) -> None:
        await self.copy(None, target)

    async def remove(self, storage: str, remaining: Collection[str], *, unregister: bool) -> None:
        self.execution.pretend("removal", [storage], lfn=self.lfn, storage=storage)
        if unregister:
            await self.execution.context.catalogs.built_in.unregister(self.lfn, storage)


def _ends(source: str | None, target: str | None) -> list[Use]:
    ends = ((source, Access.READ), (target, Access.WRITE))
    return [Use(storage, access) for storage, access in ends if storage]


@asynccontextmanager
async def lock_file(execution: Execution, file: File) -> AsyncIterator[LockedFile]:
    context = execution.context
    async with context.locks.hold(str(file.lfn)) as lock:
        half_removed = await context.removals.undo_unfinished(lock)
        kind = RehearsedFile if context.spine.rehearsal else LockedFile
        locked = kind(execution, lock, record_of(file), half_removed)
        await locked.look_up()
        yield locked
