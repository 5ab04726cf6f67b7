"""A source's bytes on their way to a target, checked as they pass."""

from collections.abc import Awaitable, Callable
from contextlib import aclosing
from dataclasses import dataclass

from gridwarden.handlers.connectors.storage.base import Chunks, Storage
from gridwarden.handlers.connectors.storage.checksums import ADLER32, Checksum, Digest, Fingerprint
from gridwarden.handlers.connectors.storage.errors import BadTransferError, CorruptFileError

Hook = Callable[[], Awaitable[object]]


@dataclass
class Reading:
    """The last chunk is held back until all have proved right."""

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
        # If a second reading gives the same wrong sum, the damage is in the file itself.
        if read.size == self.size and read == await self.source.measure(
            self.lfn, read.checksum.algorithm
        ):
            raise CorruptFileError(
                self.source.name,
                f"{self.lfn} has checksum {read.checksum} instead of {self.checksum}",
            )
        raise BadTransferError(self.source.name, f"{self.lfn} changed or was damaged while read")


async def starts_with(storage: Storage, lfn: str, start: Fingerprint) -> bool:
    """Whether the file's first bytes have this fingerprint."""
    digest = Digest(start.checksum.algorithm)
    async with aclosing(storage.read(lfn)) as chunks:
        async for chunk in chunks:
            digest.update(chunk[: start.size - digest.size])
            if digest.size == start.size:
                break
    return digest.fingerprint() == start
