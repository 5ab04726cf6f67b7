"""The one safe way to put a file on a storage.

Each attempt writes under a name of its own, so attempts that overlap never share a file. Those
names lie in a folder that follows from the LFN, so whichever attempt ends next also clears away
what a killed one left.
"""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import (
    AbstractContextManager,
    AsyncExitStack,
    aclosing,
    asynccontextmanager,
    nullcontext,
    suppress,
)
from dataclasses import dataclass
from functools import partial
from uuid import uuid4

import structlog

from gridwarden.handlers.connectors.storage.base import Chunks, Storage
from gridwarden.handlers.connectors.storage.checksums import ADLER32, Checksum, Digest, Fingerprint
from gridwarden.handlers.connectors.storage.errors import (
    BadTransferError,
    CorruptFileError,
    MissingFileError,
    OccupiedError,
    StorageError,
    UnavailableError,
)
from gridwarden.handlers.connectors.storage.staging import STAGING_PREFIX, refuse_reserved, staging

__all__ = ["STAGING_PREFIX", "Hook", "Span", "copy", "staging"]

log = structlog.get_logger()

Hook = Callable[[], Awaitable[object]]
Span = Callable[[], AbstractContextManager[object]]


async def _go_ahead() -> None:
    pass


async def copy(
    source: Storage,
    target: Storage,
    lfn: str,
    *,
    source_lfn: str | None = None,
    size: int | None = None,
    checksum: Checksum | None = None,
    replace: bool = False,
    before_publish: Hook = _go_ahead,
    take_back: Hook | None = None,
    while_queued: Span = nullcontext,
) -> Fingerprint:
    """Leave a verified copy at `lfn` on `target`. One that is there already is kept.

    `size` and `checksum` say what the file must hold; without them the source is believed.
    A different file at the target raises `OccupiedError`, unless `replace` is set and the new
    bytes have been checked against a given `checksum`. `before_publish` may raise to call the
    copy off at the last moment. `take_back` replaces the plain deletion of a bad copy that an
    object store already shows under `lfn`. `while_queued` surrounds the wait for a turn at the
    storages.
    """
    refuse_reserved(target.name, target.checked(lfn))
    transfer = _Transfer(
        source, source_lfn or lfn, target, lfn, size, checksum, before_publish, take_back
    )
    async with _turn(while_queued, source, target), staging(target, lfn) as folder:
        return await transfer.run(folder, replace=replace and checksum is not None)


@asynccontextmanager
async def _turn(while_queued: Span, *storages: Storage) -> AsyncIterator[None]:
    """Slots are taken in order of name, so opposite copies cannot hold one each for ever."""
    endpoints = {storage.endpoint for storage in storages}
    async with AsyncExitStack() as held:
        with while_queued():
            for endpoint in sorted(endpoints, key=lambda endpoint: endpoint.name):
                await held.enter_async_context(endpoint.transfers)
        yield


@dataclass
class _Transfer:
    source: Storage
    source_lfn: str
    target: Storage
    lfn: str
    size: int | None
    checksum: Checksum | None
    before_publish: Hook
    take_back: Hook | None

    @property
    def algorithm(self) -> str:
        return self.checksum.algorithm if self.checksum else ADLER32

    async def run(self, folder: str, *, replace: bool) -> Fingerprint:
        if present := await self._at_target():
            if await self._is_wanted(present):
                return present
            if not replace:
                raise OccupiedError(self.target.name, f"{self.lfn} is a different file: {present}")
        try:
            return await self._deliver(folder, replace=present is not None)
        except (MissingFileError, OccupiedError, UnavailableError) as error:
            if error.storage != self.target.name:
                raise
            # An overlapping copy may have finished first, and cleared the folder.
            if (present := await self._at_target()) and await self._is_wanted(present):
                return present
            if isinstance(error, MissingFileError):
                raise UnavailableError(
                    self.target.name, f"the unfinished copy of {self.lfn} disappeared"
                ) from error
            raise

    async def _at_target(self) -> Fingerprint | None:
        with suppress(MissingFileError):
            return await self.target.fingerprint(self.lfn, self.algorithm)
        return None

    async def _is_wanted(self, found: Fingerprint) -> bool:
        if self.checksum is None:
            await self.source.verify(self.source_lfn, size=self.size)
            return found == await self.source.fingerprint(self.source_lfn)
        return found.checksum == self.checksum and self.size in (None, found.size)

    async def _deliver(self, folder: str, *, replace: bool) -> Fingerprint:
        size = await self.source.size(self.source_lfn)
        if self.size not in (None, size):
            raise CorruptFileError(
                self.source.name, f"{self.source_lfn} has {size:,} bytes instead of {self.size:,}"
            )
        checksum = self.checksum or await self.source.stored_checksum(self.source_lfn)
        if self.target.writes_atomically:
            return await self._stream(self.lfn, size, checksum, partial(self._last_look, replace))
        temporary = f"{folder}/{uuid4().hex}"
        if checksum and await self._fetch(temporary, size, checksum):
            written = Fingerprint(size, checksum)
        else:
            temporary = f"{folder}/{uuid4().hex}"
            written = await self._stream(temporary, size, checksum, _go_ahead)
        await self.before_publish()
        await self.target.rename(temporary, self.lfn, replace=replace)
        # Some servers report success for a rename that went elsewhere.
        await self.target.size(self.lfn)
        return written

    async def _last_look(self, replace: bool) -> None:
        """Without a rename, nothing else would notice a file that arrived during the copy."""
        await self.before_publish()
        if not replace and (present := await self._at_target()):
            raise OccupiedError(self.target.name, f"{self.lfn} is a different file: {present}")

    async def _fetch(self, name: str, size: int, checksum: Checksum) -> bool:
        """A failed third-party copy does not tell which end is at fault. Streaming will."""
        try:
            if not await self.target.fetch(name, self.source, self.source_lfn):
                return False
            await self.target.verify(name, size=size, checksum=checksum)
        except StorageError as error:
            log.warning("third-party copy failed; streaming", lfn=self.lfn, error=str(error))
            return False
        return True

    async def _stream(
        self, name: str, size: int, checksum: Checksum | None, before_end: Hook
    ) -> Fingerprint:
        reading = _Reading(self.source, self.source_lfn, size, checksum, before_end)
        try:
            await self.target.write(name, reading.chunks, size)
        except Exception as error:
            # Clients wrap what their input raises, which would blame the wrong end.
            raise reading.failure or error from None
        sent = reading.fingerprint or await reading.finish()
        written = await self.target.fingerprint(name, self.algorithm)
        if written != sent:
            await self._discard(name)
            raise BadTransferError(
                self.target.name, f"{self.lfn} was sent as {sent} but stored as {written}"
            )
        return written

    async def _discard(self, name: str) -> None:
        if name != self.lfn:
            await self.target.remove(name)
            return
        # If the copy has been called off, what has this name may be somebody else's.
        await self.before_publish()
        await (self.take_back() if self.take_back else self.target.remove(name))


@dataclass
class _Reading:
    """A source's bytes. The last chunk is held back until all have proved right."""

    source: Storage
    lfn: str
    size: int
    checksum: Checksum | None
    before_end: Hook
    fingerprint: Fingerprint | None = None
    failure: Exception | None = None

    async def chunks(self) -> Chunks:
        digest = Digest(self.checksum.algorithm if self.checksum else ADLER32)
        held = b""
        try:
            async with aclosing(self.source.read(self.lfn)) as chunks:
                async for chunk in chunks:
                    digest.update(chunk)
                    if digest.size > self.size:
                        break
                    if held:
                        yield held
                    held = chunk
            await self._check(digest.fingerprint())
            await self.before_end()
        except Exception as error:
            self.failure = error
            raise
        self.fingerprint = digest.fingerprint()
        if held:
            yield held

    async def finish(self) -> Fingerprint:
        """For a target that reported success without asking for all the bytes."""
        async for _ in self.chunks():
            pass
        assert self.fingerprint
        return self.fingerprint

    async def _check(self, read: Fingerprint) -> None:
        if read.size == self.size and self.checksum in (None, read.checksum):
            return
        # Only damage that a second reading repeats lies in the file itself.
        if read.size == self.size and read == await self.source.measure(
            self.lfn, read.checksum.algorithm
        ):
            raise CorruptFileError(
                self.source.name,
                f"{self.lfn} has checksum {read.checksum} instead of {self.checksum}",
            )
        raise BadTransferError(self.source.name, f"{self.lfn} changed or was damaged while read")
