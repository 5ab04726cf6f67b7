"""Small trials of a storage. Each returns if it works, and raises `StorageError` if not."""

from uuid import uuid4

from gridwarden.handlers.connectors.storage.base import Chunks, Storage
from gridwarden.handlers.connectors.storage.checksums import ADLER32, Digest
from gridwarden.handlers.connectors.storage.errors import BadTransferError
from gridwarden.handlers.connectors.storage.staging import STAGING_PREFIX, staging

SAMPLE = b"gridwarden probe\n"


async def sample() -> Chunks:
    yield SAMPLE


async def probe_reading(storage: Storage) -> None:
    """The storage answers a question about a file, and accepts the credential."""
    await storage.exists(f"/{STAGING_PREFIX}probe")


async def probe_writing(storage: Storage) -> None:
    """A small file can be written, read back and removed."""
    sent = Digest(ADLER32)
    sent.update(SAMPLE)
    async with staging(storage, f"/{uuid4().hex}") as folder:
        lfn = f"{folder}/probe"
        await storage.write(lfn, sample, len(SAMPLE))
        try:
            if await storage.measure(lfn) != sent.fingerprint():
                raise BadTransferError(storage.name, "a test file came back changed")
        finally:
            await storage.remove(lfn)
