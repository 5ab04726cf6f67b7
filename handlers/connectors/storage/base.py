"""What every storage can do, whatever its protocol."""

import asyncio
import re
import string
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from typing import ClassVar, TypeVar
from urllib.parse import quote

from gridwarden.handlers.connectors.credentials import (
    Credential,
    CredentialError,
    Identity,
    choose_credential,
)
from gridwarden.handlers.connectors.storage.checksums import ADLER32, Checksum, Digest, Fingerprint
from gridwarden.handlers.connectors.storage.errors import (
    BadPathError,
    CorruptFileError,
    MissingFileError,
    OccupiedError,
    StorageError,
    UnauthenticatedError,
    UnavailableError,
)
from gridwarden.handlers.connectors.web import WebClient
from gridwarden.schema.config.credentials import CredentialSettings
from gridwarden.schema.config.storage import StorageSettings

CHUNK_BYTES = 2**20
PLAIN_LETTERS = string.ascii_letters + string.digits + "/-._~+&=,@:()!"
"""What a URL's path holds without escapes."""
_THREAD_GRACE_SECONDS = 2

Chunks = AsyncGenerator[bytes, None]
Content = Callable[[], Chunks]
"""Starts a file's bytes from the beginning. A redirected upload calls it again."""

Result = TypeVar("Result")


@dataclass(frozen=True)
class Occupancy:
    """In bytes."""

    total: int
    free: int


class Endpoint:
    """What all users of one storage share.

    A transfer may wait for a call slot, but a call never waits for anything else. So no two can
    block each other, and a probe is not stuck behind long transfers.
    """

    def __init__(self, name: str, settings: StorageSettings, web: WebClient) -> None:
        self.name = name
        self.settings = settings
        self.web = web
        self.inner_storages: Mapping[str, str] = {}
        self.transfers = asyncio.Semaphore(settings.max_transfers)
        self.calls = asyncio.Semaphore(settings.max_calls)
        # Threads of its own, so that a hung mount or server holds up no other storage.
        self.threads = ThreadPoolExecutor(2 * settings.max_transfers + settings.max_calls, name)


class Storage(ABC):
    """One storage, as one owner sees it. Every failure is a `StorageError`."""

    writes_atomically: ClassVar[bool] = False
    """Whether a file appears only once it is whole, so that it needs no temporary name."""

    def __init__(
        self, endpoint: Endpoint, credentials: Mapping[str, CredentialSettings], identity: Identity
    ) -> None:
        self.endpoint = endpoint
        self.name = endpoint.name
        self.settings = endpoint.settings
        self._credentials = credentials
        self._identity = identity

    @property
    def busy(self) -> bool:
        """Whether another copy would have to wait for its turn."""
        return self.endpoint.transfers.locked()

    def url(self, lfn: str) -> str:
        """Where the replica lies: its PFN."""
        return self.settings.url + quote(self.checked(lfn), PLAIN_LETTERS)

    def fts_url(self, lfn: str) -> str:
        base = self.settings.fts_url
        return base + quote(self.checked(lfn), PLAIN_LETTERS) if base else self.url(lfn)

    def checked(self, lfn: str) -> str:
        """Only one spelling of a path is allowed, or two LFNs could name one file."""
        if not lfn.startswith("/") or {"", ".", ".."} & set(lfn.split("/")[1:]):
            raise BadPathError(
                self.name, f"{lfn!r} must be an absolute path without '..', '.' or empty parts"
            )
        if re.search("[\0-\x1f\x7f\ud800-\udfff]", lfn):
            raise BadPathError(self.name, f"{lfn!r} holds a control character")
        for start, inner in self.endpoint.inner_storages.items():
            if lfn.startswith(start):
                raise BadPathError(self.name, f"{lfn!r} lies in the folder of storage {inner}")
        return lfn

    def credential(self) -> Credential:
        with self._translating(""):
            return choose_credential(self._credentials, self.settings, self._identity)

    async def size(self, lfn: str) -> int:
        async with self._call(lfn):
            return await self._size(self.checked(lfn))

    async def exists(self, lfn: str) -> bool:
        try:
            await self.size(lfn)
        except MissingFileError:
            return False
        return True

    async def stored_checksum(self, lfn: str, algorithm: str = ADLER32) -> Checksum | None:
        """What the server says, if it keeps checksums of that kind."""
        async with self._call(lfn):
            # A server may go silent while it sums a large file. Reading shows progress.
            with suppress(TimeoutError):
                return await self._stored_checksum(self.checked(lfn), algorithm)
        return None

    async def measure(self, lfn: str, algorithm: str = ADLER32) -> Fingerprint:
        """Read the whole file."""
        digest = Digest(algorithm)
        async with self._call(lfn), aclosing(self.read(lfn)) as chunks:
            async for chunk in chunks:
                digest.update(chunk)
        return digest.fingerprint()

    async def fingerprint(self, lfn: str, algorithm: str = ADLER32) -> Fingerprint:
        """Size and checksum: from the server if it knows them, or else by reading the file."""
        size = await self.size(lfn)
        if checksum := await self.stored_checksum(lfn, algorithm):
            return Fingerprint(size, checksum)
        measured = await self.measure(lfn, algorithm)
        if measured.size != size:
            raise UnavailableError(self.name, f"{lfn} changed or was cut short while being read")
        return measured

    async def verify(
        self, lfn: str, *, size: int | None = None, checksum: Checksum | None = None
    ) -> None:
        """Raise `MissingFileError` or `CorruptFileError` unless the file is as described."""
        found = await self.size(lfn)
        if size is not None and found != size:
            raise CorruptFileError(self.name, f"{lfn} has {found:,} bytes instead of {size:,}")
        if checksum is None:
            return
        actual = (await self.fingerprint(lfn, checksum.algorithm)).checksum
        if actual != checksum:
            raise CorruptFileError(self.name, f"{lfn} has checksum {actual} instead of {checksum}")

    async def read(self, lfn: str) -> Chunks:
        with self._translating(lfn):
            async with aclosing(self._read(self.checked(lfn))) as chunks:
                async for chunk in chunks:
                    yield chunk

    async def write(self, lfn: str, content: Content, size: int) -> None:
        """Create a file and its folders, with no safety net: `copy` is the safe way."""
        with self._translating(lfn):
            await self._write(self.checked(lfn), content, size)

    async def fetch(self, lfn: str, source: "Storage", source_lfn: str) -> bool:
        """Have the server get the file from `source` itself. False if the two cannot do that."""
        return False

    async def rename(self, lfn: str, new_lfn: str, *, replace: bool = False) -> None:
        """Move a file into a folder that exists. A taken name raises `OccupiedError`."""
        async with self._call(new_lfn):
            await self._rename(self.checked(lfn), self.checked(new_lfn), replace)

    async def remove(self, lfn: str) -> None:
        """Remove a file, never a folder. An absent file counts as removed."""
        with suppress(MissingFileError):
            async with self._call(lfn):
                await self._remove(self.checked(lfn))

    async def remove_folder(self, folder: str) -> None:
        """Remove a folder of temporary files, and those files."""
        with suppress(MissingFileError):
            async with self._call(folder):
                await self._remove_folder(self.checked(folder))

    async def occupancy(self) -> Occupancy | None:
        """None if the storage does not tell."""
        async with self._call("/"):
            return await self._occupancy()

    @abstractmethod
    async def _size(self, lfn: str) -> int: ...

    async def _stored_checksum(self, lfn: str, algorithm: str) -> Checksum | None:
        return None

    @abstractmethod
    def _read(self, lfn: str) -> Chunks: ...

    @abstractmethod
    async def _write(self, lfn: str, content: Content, size: int) -> None: ...

    @abstractmethod
    async def _rename(self, lfn: str, new_lfn: str, replace: bool) -> None: ...

    @abstractmethod
    async def _remove(self, lfn: str) -> None: ...

    @abstractmethod
    async def _remove_folder(self, folder: str) -> None: ...

    @abstractmethod
    async def _occupancy(self) -> Occupancy | None: ...

    @abstractmethod
    def _translate(self, error: Exception, lfn: str) -> StorageError | None:
        """What an error of the protocol's client means. None for any other error."""

    async def _check_vacant(self, lfn: str, replace: bool) -> None:
        """A folder is never replaced, and a file only if `replace` is set."""
        with suppress(MissingFileError), self._translating(lfn):
            await self._size(lfn)
            if not replace:
                raise OccupiedError(self.name, f"{lfn} exists already")

    @asynccontextmanager
    async def _call(self, lfn: str) -> AsyncIterator[None]:
        async with self.endpoint.calls:
            with self._translating(lfn):
                yield

    @contextmanager
    def _translating(self, lfn: str) -> Iterator[None]:
        try:
            yield
        except StorageError:
            raise
        except CredentialError as error:
            raise UnauthenticatedError(self.name, str(error)) from None
        except TimeoutError:
            raise UnavailableError(self.name, f"no answer in time about {lfn}") from None
        except Exception as error:
            if translated := self._translate(error, lfn):
                raise translated from None
            raise

    async def _in_thread(self, call: Callable[..., Result], *arguments: object) -> Result:
        running = self.endpoint.threads.submit(call, *arguments)
        outcome = asyncio.wrap_future(running)
        outcome.add_done_callback(lambda done: done.cancelled() or done.exception())
        try:
            async with asyncio.timeout(self.settings.timeout.total_seconds()):
                return await asyncio.shield(outcome)
        finally:
            # A thread cannot be stopped. Let it end before anybody clears up behind it.
            if not running.done() and not running.cancel():
                await asyncio.wait([outcome], timeout=_THREAD_GRACE_SECONDS)
