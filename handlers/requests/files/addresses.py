"""Finds the name that a file has on a storage.

The name is the LFN, unless a catalog such as Rucio lays the storage out. A copy may also lie under
a name that nothing vouches for: a PFN that a request registered, or the LFN on a storage that is
laid out otherwise. Such a name counts only if the file there has the right content.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from urllib.parse import urlsplit

from gridwarden.handlers.connectors.catalog import Address, Entry, FileRecord
from gridwarden.handlers.connectors.storage import Storage
from gridwarden.handlers.connectors.storage.errors import (
    BadPathError,
    CorruptFileError,
    MissingFileError,
)
from gridwarden.handlers.requests.files.copy import Copy
from gridwarden.handlers.requests.files.records import checksum_of
from gridwarden.handlers.requests.runner.execution import Execution

_PORTS = {"http": 80, "dav": 80, "https": 443, "davs": 443, "root": 1094, "roots": 1094}


class Addresses:
    def __init__(self, execution: Execution, record: FileRecord, entries: Mapping[str, Entry]):
        self._execution = execution
        self._record = record
        self._entries = list(entries.values())
        self._asked: dict[str, Address | None] = {}
        self._found: dict[str, Copy] = {}

    def add_entries(self, entries: Mapping[str, Entry]) -> None:
        """Take into account what catalogs outside the operation say."""
        self._entries += entries.values()

    def listed(self, storage: str) -> Address | None:
        """What a managing catalog says of a replica that it has."""
        return next((e.addresses[storage] for e in self._entries if storage in e.addresses), None)

    async def given(self, storage: str) -> Address | None:
        """What a managing catalog says of the replica, whether or not it has one there."""
        if address := self.listed(storage):
            return address
        if storage not in self._asked:
            self._asked[storage] = await self._execution.catalogs.address(self._record.lfn, storage)
        return self._asked[storage]

    async def destination(self, storage: str) -> Copy:
        """Where a copy on `storage` has to lie."""
        if address := await self.given(storage):
            place = self._execution.storage(storage)
            return Copy(place, name_at(place, address))
        return await self.found(storage)

    async def found(self, storage: str) -> Copy:
        """Where the copy lies, or else where it should."""
        if storage not in self._found:
            usual, others = await self._candidates(storage)
            if others and not await usual.exists():
                usual = next(iter(await self._genuine(others)), usual)
            self._found[storage] = usual
        return self._found[storage]

    async def strays(self, storage: str) -> list[Copy]:
        """Further copies on the storage, besides the one that `found` gives."""
        _, others = await self._candidates(storage)
        found = await self.found(storage)
        return await self._genuine([other for other in others if other.name != found.name])

    def note_written(self, copy: Copy) -> None:
        self._found[copy.storage.name] = copy

    async def _candidates(self, storage: str) -> tuple[Copy, list[Copy]]:
        place, lfn = self._execution.storage(storage), self._record.lfn
        pfns = [e.replicas[storage] for e in self._entries if storage in e.replicas]
        address = self.listed(storage) if pfns else await self.given(storage)
        usual = name_at(place, address) if address else lfn
        names = [*(_name_of(place, pfn) for pfn in pfns if pfn), lfn]
        others = [name for name in dict.fromkeys(names) if name and name != usual]
        return Copy(place, usual), [Copy(place, name) for name in others]

    async def _genuine(self, copies: Collection[Copy]) -> list[Copy]:
        return [copy for copy in copies if await self._is_genuine(copy)]

    async def _is_genuine(self, copy: Copy) -> bool:
        record, catalogs = self._record, self._execution.catalogs
        if (checksum := checksum_of(record)) is None and copy.name != record.lfn:
            return False
        try:
            await copy.storage.verify(copy.name, size=record.size, checksum=checksum)
        except (MissingFileError, CorruptFileError, BadPathError):
            return False
        if copy.name == record.lfn:
            return True
        # Two files may have the same content. The one whose LFN is the name owns the bytes.
        owners = await catalogs.look_up(copy.name, catalogs.configured)
        return not any(copy.storage.name in entry.replicas for entry in owners.values())


def name_at(storage: Storage, address: Address) -> str:
    """If the catalog does not know the storage's server, both are taken to have the same root."""
    servers = set(map(_server, storage.settings.urls))
    ours = [pfn for pfn in address.pfns if _server(pfn) in servers]
    if not ours:
        return address.path
    if name := next(filter(None, (_name_of(storage, pfn) for pfn in ours)), None):
        return name
    raise BadPathError(storage.name, f"the catalog's address {ours[0]} lies outside its url")


def _server(url: str) -> tuple[str | None, int | None]:
    parts = urlsplit(url)
    return parts.hostname, parts.port or _PORTS.get(parts.scheme)


def _name_of(storage: Storage, pfn: str) -> str | None:
    """The name that a PFN stands for, if it is a URL in the storage's folder."""
    if "://" in pfn:
        with suppress(BadPathError):
            return storage.path_of(pfn)
    return None
