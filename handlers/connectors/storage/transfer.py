"""The one safe way to put a file on a storage.

The bytes go to a temporary name, are checked there, and are then renamed. On a storage that cannot
rename they go to the final name, and are taken back if they prove wrong.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable
from contextlib import (
    AbstractContextManager,
    AsyncExitStack,
    asynccontextmanager,
    nullcontext,
    suppress,
)
from dataclasses import dataclass
from functools import partial

import structlog

from gridwarden.handlers.connectors.storage.base import CHUNK_BYTES, Storage
from gridwarden.handlers.connectors.storage.checksums import ADLER32, Checksum, Fingerprint
from gridwarden.handlers.connectors.storage.endpoint import SMALL_BYTES
from gridwarden.handlers.connectors.storage.errors import (
    BadTransferError,
    LostFileError,
    MissingFileError,
    OccupiedError,
    StorageError,
    UnavailableError,
)
from gridwarden.handlers.connectors.storage.reading import Hook, Reading, starts_with
from gridwarden.handlers.connectors.storage.staging import (
    STAGING_PREFIX,
    TemporaryNames,
    cleaning_up,
    refuse_reserved,
    staging,
)

__all__ = ["STAGING_PREFIX", "Hook", "Span", "copy", "staging"]

log = structlog.get_logger()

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
    copy off at the last moment. `take_back` replaces the plain deletion of a bad copy that a
    storage without rename shows under `lfn`. `while_queued` surrounds the wait for a turn at the
    storages.
    """
    refuse_reserved(target.name, target.checked(lfn))
    transfer = (_ByRename if target.renames else _InPlace)(
        source, source_lfn or lfn, target, lfn, size, checksum, before_publish, take_back
    )
    async with _turn(while_queued, size, source, target):
        return await transfer.run(replace=replace and checksum is not None)


@asynccontextmanager
async def _turn(while_queued: Span, size: int | None, *storages: Storage) -> AsyncIterator[None]:
    """Slots are taken in order of name, so opposite copies cannot hold one each for ever."""
    endpoints = {storage.endpoint for storage in storages}
    small = size is not None and size <= SMALL_BYTES
    async with AsyncExitStack() as held:
        with while_queued():
            for endpoint in sorted(endpoints, key=lambda endpoint: endpoint.name):
                await held.enter_async_context(
                    endpoint.small_transfers if small else endpoint.transfers
                )
        yield


@dataclass
class _Transfer(ABC):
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

    async def run(self, *, replace: bool) -> Fingerprint:
        vacant_at: float | None = time.monotonic()
        if present := await self._at_target():
            if wanted := await self._if_wanted(present):
                return wanted
            if not replace and not await self._is_unfinished(present):
                raise self._occupied(present)
            vacant_at = None
        try:
            size = (await self.source.stat_intact(self.source_lfn, self.size)).size
            checksum = self.checksum or await self.source.stored_checksum(self.source_lfn)
            return await self._deliver(size, checksum, vacant_at)
        except (MissingFileError, OccupiedError, UnavailableError) as error:
            if error.storage != self.target.name:
                raise
            # An overlapping copy may have finished first, and removed our temporary file.
            if wanted := await self._if_wanted(await self._at_target()):
                return wanted
            if isinstance(error, MissingFileError):
                cause = f"the unfinished copy of {self.lfn} disappeared"
                raise UnavailableError(self.target.name, cause) from error
            raise

    @abstractmethod
    async def _deliver(
        self, size: int, checksum: Checksum | None, vacant_at: float | None
    ) -> Fingerprint:
        """`vacant_at` is when the target had no such file, or None if a file is to be replaced."""

    @abstractmethod
    async def _discard(self, name: str) -> None:
        """Delete what this copy has written wrongly."""

    async def _is_unfinished(self, present: Fingerprint | LostFileError) -> bool:
        return False

    async def _at_target(self) -> Fingerprint | LostFileError | None:
        try:
            return await self.target.fingerprint(self.lfn, self.algorithm)
        except MissingFileError:
            return None
        except LostFileError as lost:
            return lost

    async def _if_wanted(self, found: Fingerprint | LostFileError | None) -> Fingerprint | None:
        if not isinstance(found, Fingerprint):
            return None
        if self.checksum is None:
            await self.source.verify(self.source_lfn, size=self.size)
            return found if found == await self.source.fingerprint(self.source_lfn) else None
        is_wanted = found.checksum == self.checksum and self.size in (None, found.size)
        return found if is_wanted else None

    def _occupied(self, present: Fingerprint | LostFileError) -> OccupiedError:
        what = present if isinstance(present, Fingerprint) else "one whose bytes are lost"
        return OccupiedError(self.target.name, f"{self.lfn} is a different file: {what}")

    async def _fill(self, name: str, size: int, checksum: Checksum | None) -> Fingerprint:
        if checksum and await self._fetch(name, size, checksum):
            return Fingerprint(size, checksum)
        return await self._stream(name, size, checksum, _go_ahead)

    async def _fetch(self, name: str, size: int, checksum: Checksum) -> bool:
        """A failed third-party copy does not tell which end is at fault. Streaming will."""
        wanted = Fingerprint(size, checksum)
        try:
            if not await self.target.fetch(name, self.source, self.source_lfn):
                return False
            if (written := await self.target.read_back(name, wanted)) == wanted:
                return True
            cause = f"it stored {written} instead of {wanted}"
        except StorageError as error:
            cause = str(error)
        log.warning("third-party copy failed; streaming", lfn=self.lfn, error=cause)
        if await self.target.exists(name):
            await self._discard(name)
        return False

    async def _stream(
        self, name: str, size: int, checksum: Checksum | None, before_end: Hook
    ) -> Fingerprint:
        reading = Reading(self.source, self.source_lfn, size, checksum, before_end)
        try:
            await self.target.write(name, reading.chunks, size)
        except Exception as error:
            # Clients wrap what their input raises, which would blame the wrong end.
            raise reading.failure or error from None
        sent = reading.fingerprint or await reading.finish()
        written = await self.target.read_back(name, sent)
        if written != sent:
            await self._discard(name)
            raise BadTransferError(
                self.target.name, f"{self.lfn} was sent as {sent} but stored as {written}"
            )
        return written


class _ByRename(_Transfer):
    async def run(self, *, replace: bool) -> Fingerprint:
        self._names, self._published = TemporaryNames(self.target, self.lfn), False
        try:
            return await super().run(replace=replace)
        finally:
            try:
                if not (self._published and self._names.only_first_used):
                    await self._names.clear()
            finally:
                self._names.release()

    async def _deliver(
        self, size: int, checksum: Checksum | None, vacant_at: float | None
    ) -> Fingerprint:
        for name in self._names:
            if written := await self._fill_if_free(name, size, checksum):
                await self.before_publish()
                await self.target.publish(name, self.lfn, written, vacant_at)
                self._published = True
                return written
        raise UnavailableError(self.target.name, f"all temporary names of {self.lfn} are taken")

    async def _fill_if_free(
        self, name: str, size: int, checksum: Checksum | None
    ) -> Fingerprint | None:
        # Some servers replace a file unasked. For a small file `publish` makes up for that.
        if size > CHUNK_BYTES and await self._names.is_taken(name):
            return None
        try:
            return await self._fill(name, size, checksum)
        except StorageError as error:
            if error.storage == self.target.name and (
                isinstance(error, OccupiedError) or await self._names.is_folder(name)
            ):
                return None
            raise

    async def _discard(self, name: str) -> None:
        await self.target.remove(name)


class _InPlace(_Transfer):
    async def _deliver(
        self, size: int, checksum: Checksum | None, vacant_at: float | None
    ) -> Fingerprint:
        replace = vacant_at is None
        if self.target.writes_atomically:
            return await self._stream(self.lfn, size, checksum, partial(self._last_look, replace))
        if replace:
            await self.source.verify(self.source_lfn, size=size, checksum=checksum)
            await self._discard(self.lfn)
        await self.before_publish()
        try:
            return await self._fill(self.lfn, size, checksum)
        except OccupiedError:
            raise
        except BaseException:
            # If the copy has been called off, the next one finds the partial file.
            with suppress(Exception):
                async with cleaning_up(self.target, self.lfn):
                    if await self._is_cut_short(size):
                        await self._discard(self.lfn)
            raise

    async def _is_cut_short(self, size: int) -> bool:
        with suppress(MissingFileError):
            return await self.target.size(self.lfn) < size
        return False

    async def _is_unfinished(self, present: Fingerprint | LostFileError) -> bool:
        """A killed copy leaves the first part of the file, and replacing that loses no byte."""
        return (
            isinstance(present, Fingerprint)
            and not self.target.writes_atomically
            and present.size < await self.source.size(self.source_lfn)
            and await starts_with(self.source, self.source_lfn, present)
        )

    async def _last_look(self, replace: bool) -> None:
        """Without a rename, nothing else would notice a file that arrived during the copy."""
        await self.before_publish()
        if not replace and (present := await self._at_target()):
            raise self._occupied(present)

    async def _discard(self, name: str) -> None:
        # If the copy has been called off, the file of this name may be somebody else's.
        await self.before_publish()
        await (self.take_back() if self.take_back else self.target.remove(name))
