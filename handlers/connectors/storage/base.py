"""What every storage can do, whatever its protocol."""

import re
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import aclosing, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from typing import ClassVar

from gridwarden.handlers.connectors.credentials import (
    Credential,
    CredentialError,
    Identity,
    choose_credential,
)
from gridwarden.handlers.connectors.storage import addresses
from gridwarden.handlers.connectors.storage.checksums import ADLER32, Checksum, Digest, Fingerprint
from gridwarden.handlers.connectors.storage.endpoint import SMALL_BYTES, Endpoint, Result
from gridwarden.handlers.connectors.storage.errors import (
    RENAME_HINT,
    BadPathError,
    BadTransferError,
    CorruptFileError,
    DeniedError,
    LostFileError,
    MissingFileError,
    NotOnlineError,
    OccupiedError,
    PoolDownError,
    StagingError,
    StorageError,
    UnauthenticatedError,
    UnavailableError,
)
from gridwarden.handlers.connectors.storage.locality import Locality, Stat
from gridwarden.schema.config.credentials import CredentialSettings

CHUNK_BYTES = 2**20
_CONTROL_CHARACTER = re.compile("[\0-\x1f\x7f\ud800-\udfff]")

Chunks = AsyncGenerator[bytes, None]
Content = Callable[[], Chunks]
"""Starts a file's bytes from the beginning. A redirected upload calls it again."""

Recalls = Mapping[str, StorageError | None]
"""By name, the recalls that are over: None for a file that is online, or else the failure."""


@dataclass(frozen=True)
class Occupancy:
    """In bytes."""

    total: int
    free: int


class Storage(ABC):
    """One storage, as one owner sees it. Every failure is a `StorageError`.

    A protocol is a subclass, named in the entry-point group `gridwarden.storage_protocols` by its
    URL scheme. It implements the abstract methods, and overrides those other methods with an
    underscore for which its server has something better. Each is given names that have been
    checked, and that lie below `settings.url`. An instance is made for every use, so anything
    lasting, such as a connection, belongs in `endpoint.notes`.
    """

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

    @property
    def tape(self) -> bool:
        return self.settings.tape

    @property
    def renames(self) -> bool:
        """If not, files are written and deleted under their final names."""
        return self.settings.rename and not self.writes_atomically

    def url(self, lfn: str) -> str:
        """Where the replica lies: its PFN."""
        return addresses.join(self.settings.url, self.checked(lfn))

    def fts_url(self, lfn: str) -> str:
        return addresses.join(self.settings.fts_url or self.settings.url, self.checked(lfn))

    def path_of(self, pfn: str) -> str:
        """The name to pass in place of the LFN, for a file that a catalog has at `pfn`."""
        if name := addresses.name_below(self.settings.urls, pfn):
            return self.checked(name)
        raise BadPathError(
            self.name,
            f"{pfn!r} does not lie below {self.settings.url}; if that is another address of this "
            "storage, add its folder to other_urls",
        )

    def checked(self, lfn: str) -> str:
        """Only one spelling of a path is allowed, or two LFNs could name one file."""
        if not lfn.startswith("/") or {"", ".", ".."} & set(lfn.split("/")[1:]):
            raise BadPathError(
                self.name, f"{lfn!r} must be an absolute path without '..', '.' or empty parts"
            )
        if _CONTROL_CHARACTER.search(lfn):
            raise BadPathError(self.name, f"{lfn!r} holds a control character")
        for start, inner in self.endpoint.inner_storages.items():
            if lfn.startswith(start):
                raise BadPathError(self.name, f"{lfn!r} lies in the folder of storage {inner}")
        return lfn

    async def obtain_credential(self, scope: str | None = None) -> Credential:
        """What to show the server now. `scope` replaces the storage's own."""
        if self.endpoint.keyring is None:
            return self.credential()
        with self._translating(""):
            return await self.endpoint.keyring.obtain(self.settings, self._identity, scope)

    def credential(self) -> Credential:
        """As `obtain_credential`, but only for credentials that are stored."""
        with self._translating(""):
            return choose_credential(self._credentials, self.settings, self._identity)

    async def size(self, lfn: str) -> int:
        async with self._call(lfn):
            return await self._size(self.checked(lfn))

    async def stat(self, lfn: str) -> Stat:
        """Size and locality. A disk storage that tells no locality has its files online."""
        async with self._call(lfn):
            found = await self._stat(self.checked(lfn))
        if found.size == 0 and self.tape:
            return Stat(0, Locality.NONE)
        if found.size and found.locality is Locality.NONE:
            # dCache says so of a file that is still being written.
            return Stat(found.size, Locality.UNAVAILABLE)
        if found.locality is Locality.UNKNOWN and not self.tape:
            return Stat(found.size, Locality.ONLINE)
        return found

    async def locality(self, lfn: str) -> Locality:
        return (await self.stat(lfn)).locality

    async def stat_intact(self, lfn: str, size: int | None = None) -> Stat:
        """As `stat`, but raises if the file has another size or the server cannot deliver it."""
        found = await self.stat(lfn)
        if found.locality is Locality.LOST:
            raise LostFileError(self.name, f"the server says that the bytes of {lfn} are lost")
        if found.locality is Locality.UNAVAILABLE:
            raise PoolDownError(self.name, f"the server says that {lfn} is unavailable")
        if size not in (None, found.size):
            raise CorruptFileError(self.name, f"{lfn} has {found.size:,} bytes instead of {size:,}")
        return found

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

    async def measure(
        self, lfn: str, algorithm: str = ADLER32, *, small: bool = False
    ) -> Fingerprint:
        """Read the whole file. One that is known to be `small` counts as a short call."""
        digest = Digest(algorithm)
        slot = self.endpoint.short_calls if small else self.endpoint.calls
        async with slot, aclosing(self.read(lfn)) as chunks:
            async for chunk in chunks:
                digest.update(chunk)
        return digest.fingerprint()

    async def fingerprint(self, lfn: str, algorithm: str = ADLER32) -> Fingerprint:
        """Size and checksum: from the server if it knows them, or else by reading the file."""
        return await self._fingerprint(lfn, await self.stat_intact(lfn), algorithm)

    async def verify(
        self, lfn: str, *, size: int | None = None, checksum: Checksum | None = None
    ) -> Stat:
        """Raise `MissingFileError` or `CorruptFileError` unless the file is as described.

        It never recalls a file from tape.
        """
        found = await self.stat_intact(lfn, size)
        if checksum:
            actual = (await self._fingerprint(lfn, found, checksum.algorithm)).checksum
            if actual != checksum:
                cause = f"{lfn} has checksum {actual} instead of {checksum}"
                raise CorruptFileError(self.name, cause)
        return found

    async def _fingerprint(self, lfn: str, found: Stat, algorithm: str) -> Fingerprint:
        if checksum := await self.stored_checksum(lfn, algorithm):
            return Fingerprint(found.size, checksum)
        if not found.locality.online:
            raise NotOnlineError(
                self.name, f"it keeps no {algorithm} checksum of {lfn}, which may be only on tape"
            )
        measured = await self.measure(lfn, algorithm, small=found.size <= SMALL_BYTES)
        if measured.size != found.size:
            raise UnavailableError(self.name, f"{lfn} changed or was cut short while being read")
        return measured

    async def read(self, lfn: str) -> Chunks:
        with self._translating(lfn):
            async with aclosing(self._read(self.checked(lfn))) as chunks:
                async for chunk in chunks:
                    yield chunk

    async def write(self, lfn: str, content: Content, size: int) -> None:
        """Create a file and its folders, with no safety net: `copy` is the safe way."""
        with self._translating(lfn):
            await self._write(self.checked(lfn), content, size)

    async def read_back(self, lfn: str, sent: Fingerprint) -> Fingerprint:
        """What a file that has just been written holds. Even on tape storage it is still online."""
        fresh = Stat(await self.size(lfn), Locality.ONLINE)
        return await self._fingerprint(lfn, fresh, sent.checksum.algorithm)

    async def publish(
        self, temporary: str, lfn: str, written: Fingerprint, vacant_at: float | None
    ) -> None:
        """Give a verified file its final name.

        `vacant_at` is when that name was seen to be free, by the monotonic clock. With None, the
        file that has the name is replaced.
        """
        await self.rename(temporary, lfn, replace=vacant_at is None)
        await self._check_arrival(lfn, written)

    async def _check_arrival(self, lfn: str, written: Fingerprint) -> None:
        """Some servers report success for a rename that went elsewhere."""
        if (size := await self.size(lfn)) != written.size:
            raise BadTransferError(self.name, f"{lfn} has {size:,} bytes instead of {written}")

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

    async def stage(self, lfns: Sequence[str]) -> str | None:
        """Ask for files to be recalled from tape and pinned, and return the id of that request.

        None if the storage takes no such requests. Then reading a file is what recalls it.
        """
        async with self._call("a recall from tape"):
            return await self._stage([self.checked(lfn) for lfn in lfns])

    async def staged(self, request_id: str, lfns: Sequence[str]) -> Recalls:
        """Files that are still on their way from tape are left out."""
        try:
            async with self._call("a recall from tape"):
                return await self._staged(request_id, [self.checked(lfn) for lfn in lfns])
        except MissingFileError:
            forgotten = StagingError(self.name, f"it has forgotten the recall {request_id}")
            return dict.fromkeys(lfns, forgotten)

    async def release(self, request_id: str, lfns: Sequence[str]) -> None:
        """Let the storage drop the disk copies that `stage` pinned."""
        async with self._call("a recall from tape"):
            await self._release(request_id, [self.checked(lfn) for lfn in lfns])

    async def occupancy(self) -> Occupancy | None:
        """None if the storage does not tell."""
        if report := self.settings.space_report:
            # That module builds on this one.
            from gridwarden.handlers.connectors.storage.space_report import reported_occupancy

            with self._translating(report):
                return await reported_occupancy(self, report)
        async with self._call("/"):
            return await self._occupancy()

    @abstractmethod
    async def _size(self, lfn: str) -> int:
        """Raises `MissingFileError` if there is no such file, and `NotAFileError` for a folder."""

    @abstractmethod
    def _read(self, lfn: str) -> Chunks: ...

    @abstractmethod
    async def _write(self, lfn: str, content: Content, size: int) -> None:
        """Creates the file and its folders. Raises `OccupiedError` if the name is taken."""

    @abstractmethod
    async def _remove(self, lfn: str) -> None: ...

    async def _rename(self, lfn: str, new_lfn: str, replace: bool) -> None:
        """A protocol that leaves this out sets `writes_atomically`, or needs `rename = false`."""
        raise DeniedError(self.name, f"its protocol has no rename{RENAME_HINT}")

    async def _remove_folder(self, folder: str) -> None:
        return None

    async def _stat(self, lfn: str) -> Stat:
        return Stat(await self._size(lfn))

    async def _stored_checksum(self, lfn: str, algorithm: str) -> Checksum | None:
        return None

    async def _stage(self, lfns: Sequence[str]) -> str | None:
        return None

    async def _staged(self, request_id: str, lfns: Sequence[str]) -> Recalls:
        return {lfn: None for lfn in lfns if (await self._stat(lfn)).locality.online}

    async def _release(self, request_id: str, lfns: Sequence[str]) -> None:
        return None

    async def _occupancy(self) -> Occupancy | None:
        return None

    def _translate(self, error: Exception, lfn: str) -> StorageError | None:
        """What an error of the protocol's client means. None for any other error."""
        if isinstance(error, FileNotFoundError):
            return MissingFileError(self.name, f"{lfn} does not exist")
        if isinstance(error, FileExistsError):
            return OccupiedError(self.name, f"{lfn} exists already")
        return (
            UnavailableError(self.name, f"{lfn}: {error}") if isinstance(error, OSError) else None
        )

    async def _check_vacant(self, lfn: str, replace: bool) -> None:
        """A folder is never replaced, and a file only if `replace` is set."""
        with suppress(MissingFileError), self._translating(lfn):
            await self._size(lfn)
            if not replace:
                raise OccupiedError(self.name, f"{lfn} exists already")

    @asynccontextmanager
    async def _call(self, lfn: str) -> AsyncIterator[None]:
        async with self.endpoint.short_calls:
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
        return await self.endpoint.in_thread(call, *arguments)
