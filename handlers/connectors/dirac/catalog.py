"""DIRAC's File Catalog, and the catalogs that DIRAC only writes to."""

import asyncio
from collections.abc import Awaitable, Collection, Iterable, Mapping, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

from gridwarden.handlers.connectors.catalog import (
    ContradictionError,
    Entry,
    FileRecord,
    GuardedCatalog,
    Registration,
)
from gridwarden.handlers.connectors.catalog_types import CatalogType
from gridwarden.handlers.connectors.credentials import DAEMON, Identity
from gridwarden.handlers.connectors.dirac.bulk import BulkService, Method
from gridwarden.handlers.connectors.dirac.client import Dirac
from gridwarden.handlers.connectors.dirac.errors import (
    DiracRefusedError,
    NoSuchFileError,
    NoSuchMethodError,
    PermissionDeniedError,
)
from gridwarden.handlers.connectors.dirac.listing import Listing
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.handlers.spine.spine import Spine
from gridwarden.schema.config import Config
from gridwarden.schema.config.dirac import FILE_CATALOG
from gridwarden.schema.dirac_checksums import read_checksum
from gridwarden.schema.names import Name

Result = TypeVar("Result")

_ADLER32_OF_NOTHING = "00000001"
_CHECKSUM_TYPES = {"ADLER32": "Adler32", "MD5": "MD5"}


@dataclass(frozen=True)
class _CatalogService:
    service: BulkService
    identity: Identity = DAEMON

    def acting_for(self, identity: Identity) -> Self:
        return replace(self, identity=identity)

    async def close(self) -> None:
        await self.service.close()

    async def _ask(self, method: str, lfn: str, *options: object, **details: object) -> Any:
        return await self.service.ask(Method(method, self.identity, options), lfn, details)

    async def _add_file(self, new: Registration) -> None:
        file = new.file
        kind = _CHECKSUM_TYPES.get(file.checksum_type or "ADLER32")
        if kind is None:
            raise PermanentError(f"DIRAC's catalog cannot hold a {file.checksum_type} checksum")
        content = {"Size": file.size or 0, "Checksum": file.checksum or "", "ChecksumType": kind}
        await self._ask("addFile", file.lfn, GUID=file.guid or "", **content, **_replica(new))


class DiracCatalog(_CatalogService, GuardedCatalog):
    async def look_up(self, lfns: Collection[str]) -> Mapping[str, Entry]:
        entries = {}
        for lfn, found in zip(lfns, await _each(map(self._entry, lfns)), strict=True):
            if isinstance(found, Exception):
                raise found
            if found:
                entries[lfn] = found
        return entries

    async def register(self, registrations: Sequence[Registration]) -> Sequence[Exception | None]:
        return await _each(map(self._register, registrations))

    async def files_on(self, storage: str, after: str, most: int) -> Sequence[Entry]:
        found: list[Entry] = []
        async with aclosing(
            Listing(self.service, self.identity, storage, after).candidates()
        ) as runs:
            async for run in runs:
                for start in range(0, len(run), most):
                    entries = await self.look_up(run[start : start + most])
                    found += [entry for entry in entries.values() if storage in entry.replicas]
                    if len(found) >= most:
                        return found[:most]
        return found

    async def check_addition(self, lfn: str, *, new_file: bool) -> None:
        await self._require_right(lfn, "addFile" if new_file else "addReplica")

    async def check_removal(self, lfn: str, storage: str, *, whole_file: bool) -> None:
        await self._require_right(lfn, "removeFile" if whole_file else "removeReplica")

    async def unregister(self, lfn: str, storage: str) -> None:
        with suppress(NoSuchFileError):
            await self._ask("removeReplica", lfn, SE=storage)

    async def forget(self, lfn: str) -> None:
        # DIRAC would drop the replicas too, even one that has been added since our look-up.
        if (entry := await self._entry(lfn)) is None:
            return
        if entry.replicas:
            raise TemporaryError(f"{lfn} is still registered on {', '.join(entry.replicas)}")
        await self._ask("removeFile", lfn)

    async def _require_right(self, lfn: str, method: str) -> None:
        if not await self._ask("hasAccess", lfn, method):
            raise PermissionDeniedError(
                f"DIRAC's catalog does not allow {method} of {lfn} to {self.identity}"
            )

    async def _entry(self, lfn: str) -> Entry | None:
        try:
            metadata = await self._ask("getFileMetadata", lfn)
            visible, every = await asyncio.gather(
                self._ask("getReplicas", lfn, False), self._ask("getReplicas", lfn, True)
            )
        except NoSuchFileError:
            return None
        # DIRAC derives every address from the LFN, and disregards the PFNs that it has stored.
        hidden = frozenset(every) - set(visible)
        return Entry(read_record(lfn, metadata), dict.fromkeys(every), hidden=hidden)

    async def _register(self, new: Registration) -> None:
        lfn = new.file.lfn
        if (entry := await self._entry(lfn)) is None:
            try:
                await self._add_file(new)
                return
            except DiracRefusedError:
                # Another registration of the same file may have come first.
                if (entry := await self._entry(lfn)) is None:
                    raise
        if contradiction := entry.file.contradiction(new.file):
            raise ContradictionError(contradiction)
        if new.storage in entry.hidden:
            await self._ask("setReplicaStatus", lfn, SE=new.storage, Status="AprioriGood")
        elif new.storage not in entry.replicas:
            await self._ask("addReplica", lfn, **_replica(new))


class WriteOnlyDiracCatalog(_CatalogService):
    """Some of these, such as the transformation service, know of files but not of replicas."""

    async def look_up(self, lfns: Collection[str]) -> Mapping[str, Entry]:
        return {}

    async def register(self, registrations: Sequence[Registration]) -> Sequence[Exception | None]:
        return await _each(map(self._register, registrations))

    async def unregister(self, lfn: str, storage: str) -> None:
        with suppress(NoSuchFileError, NoSuchMethodError):
            await self._ask("removeReplica", lfn, SE=storage)

    async def forget(self, lfn: str) -> None:
        with suppress(NoSuchFileError):
            await self._ask("removeFile", lfn)

    async def _register(self, new: Registration) -> None:
        try:
            await self._add_file(new)
        except DiracRefusedError as error:
            if "already registered" not in str(error):
                raise
            await self._ask("addReplica", new.file.lfn, **_replica(new))


class DiracType(CatalogType):
    service: Name = FILE_CATALOG
    """Its key in `[dirac.services]`."""

    def lack(self, config: Config) -> str | None:
        known = self.service in config.dirac.services
        return None if known else f'"{self.service}" in [dirac.services]'

    def open(self, config: Config, spine: Spine) -> DiracCatalog | WriteOnlyDiracCatalog:
        kind = WriteOnlyDiracCatalog if self.write_only else DiracCatalog
        return kind(BulkService(Dirac(config), self.service))


def read_record(lfn: str, metadata: Mapping[str, Any]) -> FileRecord:
    """DIRAC stores whatever it is given, and has a size of 0 for a size that it was not given."""
    kind, checksum = read_checksum("ADLER32", str(metadata.get("Checksum"))) or (None, None)
    size = metadata.get("Size") or (0 if checksum == _ADLER32_OF_NOTHING else None)
    return FileRecord(lfn, size, kind, checksum, str(metadata.get("GUID") or "").upper() or None)


def _replica(new: Registration) -> dict[str, str]:
    return {"SE": new.storage, "PFN": new.pfn or ""}


async def _each(steps: Iterable[Awaitable[Result]]) -> list[Result | Exception]:
    """Run the steps side by side, so that their questions share calls."""

    async def outcome(step: Awaitable[Result]) -> Result | Exception:
        try:
            return await step
        except (PermanentError, TemporaryError) as error:
            return error

    return await asyncio.gather(*map(outcome, steps))
