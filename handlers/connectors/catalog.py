"""What the requests job asks of a file catalog. The built-in one and Rucio both provide it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, runtime_checkable

from gridwarden.handlers.spine.errors import PermanentError
from gridwarden.schema.statuses import Access


class ContradictionError(PermanentError):
    """Two accounts of a file's size, checksum or GUID differ."""


@dataclass(frozen=True, slots=True)
class FileRecord:
    """What identifies a file's content. None stands for whatever is not known."""

    lfn: str
    size: int | None = None
    checksum_type: str | None = None
    """`ADLER32`, `MD5` or `SHA1`."""
    checksum: str | None = None
    """Lower-case hexadecimal; an Adler-32 has eight digits."""
    guid: str | None = None
    """Upper case, shaped 8-4-4-4-12."""

    def contradiction(self, other: "FileRecord") -> str | None:
        """How `other` differs in something that both know, if it does."""
        comparable = self.checksum_type == other.checksum_type
        for what, ours, theirs in (
            ("size", self.size, other.size),
            ("checksum", self.checksum, other.checksum if comparable else None),
            ("GUID", self.guid, other.guid),
        ):
            if ours is not None and theirs is not None and ours != theirs:
                return f"{self.lfn} is registered with {what} {ours}, not {theirs}"
        return None


@dataclass(frozen=True, slots=True)
class Address:
    """Where a `ManagingCatalog` has a replica, or wants it."""

    path: str
    """Below the folder that the catalog takes for the storage's root. It starts with a slash."""
    pfns: Sequence[str]
    """One URL for each of the storage's protocols, the preferred one first."""
    closed: frozenset[Access] = frozenset()
    """The kinds of access that the catalog does not allow at present."""


@dataclass(frozen=True, slots=True)
class Entry:
    file: FileRecord
    replicas: Mapping[str, str | None]
    """The storages that hold a complete copy, each with the PFN it was registered under."""
    addresses: Mapping[str, Address] = field(default_factory=dict, compare=False)
    """By storage. Only a `ManagingCatalog` gives them."""
    hidden: frozenset[str] = frozenset()
    """Those of `replicas` that are marked as bad. They can be removed, and serve for nothing."""

    @property
    def reliable(self) -> list[str]:
        return [storage for storage in self.replicas if storage not in self.hidden]

    def pfn_on(self, storage: str) -> str | None:
        address = self.addresses.get(storage)
        return address.pfns[0] if address else self.replicas[storage]


@dataclass(frozen=True, slots=True)
class Registration:
    file: FileRecord
    storage: str
    pfn: str | None = None


class Catalog(Protocol):
    """Every call is safe to repeat. A failure that no retry can mend is a `PermanentError`."""

    async def look_up(self, lfns: Collection[str]) -> Mapping[str, Entry]:
        """The entries of those LFNs that are registered. A failure is never a shorter answer."""

    async def register(self, registrations: Sequence[Registration]) -> Sequence[Exception | None]:
        """Add each replica, and its file if that is new. Answers with each one's error or None.

        A file that contradicts the registered one is refused with a `PermanentError`.
        """

    async def unregister(self, lfn: str, storage: str) -> None:
        """Forget one replica, if it is registered. No bytes are touched."""

    async def forget(self, lfn: str) -> None:
        """Forget a file whose replicas have all been unregistered, if it is still known."""


@runtime_checkable
class ListsStorages(Protocol):
    """An optional ability of a catalog, which `storage impact`, `drain` and `write-off` need."""

    async def files_on(self, storage: str, after: str, most: int) -> Sequence[Entry]:
        """Up to `most` files with a replica on `storage`, each with all its replicas.

        They come in the order of their LFNs, from the first that sorts after `after`. An empty
        answer ends the listing, so a failure is never one.
        """


class GuardedCatalog(ABC):
    """A catalog that has a say in whether a copy's bytes may be written or deleted."""

    async def check_addition(self, lfn: str, *, new_file: bool) -> None:
        """Raise if a further copy could not be registered. By default, any can."""
        return

    @abstractmethod
    async def check_removal(self, lfn: str, storage: str, *, whole_file: bool) -> None:
        """Raise if the copy has to stay. With `whole_file`, every replica is to go."""


class ManagingCatalog(GuardedCatalog):
    """A catalog that also decides where replicas lie, and deletes those that nothing claims.

    What it has unregistered cannot be put back whole. A removal therefore calls `check_removal`
    first, and `give_up` in place of `unregister` when the bytes are gone.
    """

    @abstractmethod
    async def addresses(self, lfns: Collection[str], storage: str) -> Mapping[str, Address]:
        """Where each file has to be written on `storage`, whether or not it is registered."""

    @abstractmethod
    async def keep(self, lfn: str, storage: str) -> None:
        """See to it that the catalog will not delete this registered replica by itself."""

    @abstractmethod
    async def give_up(self, lfn: str, storage: str, *, whole_file: bool) -> None:
        """Unregister a replica whose bytes have been deleted."""
