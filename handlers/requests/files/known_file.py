"""A file under its lock, as its catalogs know it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from gridwarden.handlers.connectors.catalog import Entry, FileRecord
from gridwarden.handlers.connectors.storage.errors import (
    BadTransferError,
    StorageError,
    StorageFullError,
    UnavailableError,
)
from gridwarden.handlers.requests.failures import note_link
from gridwarden.handlers.requests.files.addresses import Addresses
from gridwarden.handlers.requests.files.locks import FileLock
from gridwarden.handlers.requests.files.records import agreed
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.handlers.requests.runner.holds import Use
from gridwarden.handlers.requests.runner.postponement import PostponedError
from gridwarden.schema.config.requests import BUILT_IN_CATALOG
from gridwarden.schema.statuses import Access

# The other errors speak of one file or one user's rights, not of the storage's health.
_STORAGES_FAULT = (UnavailableError, StorageFullError, BadTransferError)


@dataclass
class KnownFile:
    execution: Execution
    lock: FileLock
    record: FileRecord
    half_removed: Mapping[str, Exception]
    """By storage: why an earlier removal that was broken off cannot be undone."""
    entries: Mapping[str, Entry] = field(default_factory=dict)
    """By catalog: those of the operation's catalogs that know the file."""

    def __post_init__(self) -> None:
        self.all_entries = dict(self.entries)
        """`entries`, and what `consult_other_catalogs` has added."""
        self.addresses = Addresses(self.execution, self.record, self.entries)

    @property
    def lfn(self) -> str:
        return self.record.lfn

    @property
    def places(self) -> list[str]:
        """The storages on which the file was registered at the latest look-up."""
        return list(dict.fromkeys(name for each in self.entries.values() for name in each.replicas))

    @property
    def reliable(self) -> list[str]:
        """Those of `places` whose replica no catalog has marked as bad."""
        hidden = {name for entry in self.entries.values() for name in entry.hidden}
        return [name for name in self.places if name not in hidden]

    def among_places(self, storages: Sequence[str]) -> list[str]:
        return [name for name in storages if name in self.places]

    def refuse_half_removed(self, storages: Sequence[str]) -> None:
        """A half-removed copy has lost its name and its registration, but its bytes are there."""
        for storage in storages:
            if error := self.half_removed.get(storage):
                raise error

    async def look_up(self) -> None:
        self.entries = self.all_entries = await self.execution.catalogs.look_up(self.lfn)
        self.record = agreed(self.record, *(entry.file for entry in self.entries.values()))
        self.addresses = Addresses(self.execution, self.record, self.entries)

    async def consult_other_catalogs(self) -> None:
        """What the operation's own catalogs do not know may be all that another one has."""
        catalogs = self.execution.catalogs
        names = [BUILT_IN_CATALOG] if self.places else catalogs.configured
        others = await catalogs.look_up(self.lfn, [n for n in names if n not in catalogs.chosen])
        self.all_entries = {**self.entries, **others}
        self.addresses.add_entries(others)

    async def confirm(self) -> None:
        """Raise unless the request and the file are both still ours."""
        await self.execution.confirm()
        await self.lock.confirm()

    async def confirm_in_step(self) -> None:
        await self.execution.lockstep.wait()
        await self.confirm()

    async def require(self, storage: str, access: Access) -> None:
        """Raise `HeldError` unless both the storage's status and the catalogs allow the access."""
        await self.execution.require([Use(storage, access)])
        await self.require_of_catalog(storage, access)

    async def require_of_catalog(self, storage: str, access: Access) -> None:
        writing = access is Access.WRITE
        address = await self.addresses.given(storage) if writing else self.addresses.listed(storage)
        # A removal also reads: it has to find the copy first.
        needed = {access} if writing else {access, Access.READ}
        if address and (closed := needed & address.closed):
            kinds = " and ".join(sorted(closed))
            raise PostponedError(
                f"waits for the catalog to allow {kinds} to {self.lfn} on {storage}"
            )

    async def pending_deletion(self, storage: str) -> PostponedError | None:
        """Why the copy may yet vanish, if it may. Raises if the storage is just deleting it."""
        deletions = self.execution.context.pending_deletions
        if not await deletions.apply_to(self.lfn, storage):
            return None
        await deletions.require_settled(self.lfn, await self.addresses.destination(storage))
        if not await deletions.apply_to(self.lfn, storage):
            return None
        cause = f"an unfinished transfer or removal may still delete {self.lfn}"
        return PostponedError(f"{storage}: {cause}")

    @contextmanager
    def blaming(self, source: str | None, target: str | None) -> Iterator[None]:
        """Count a failure against the end of the transfer that is at fault, and no other."""
        try:
            yield
        except StorageError as error:
            note_link(error, source, target)
            if isinstance(error, _STORAGES_FAULT):
                for end in _ends(source, target):
                    if end.storage == error.storage:
                        self.execution.blame(end, self.lfn, str(error))
            raise

    @contextmanager
    def judging(self, source: str | None, target: str) -> Iterator[None]:
        """As `blaming`, and count a success for both ends."""
        with self.blaming(source, target):
            yield
        for end in _ends(source, target):
            self.execution.tally.note_success(end, self.lfn)


def _ends(source: str | None, target: str | None) -> list[Use]:
    ends = ((source, Access.READ), (target, Access.WRITE))
    return [Use(storage, access) for storage, access in ends if storage]
