"""`davs://` and `https://`: WebDAV as grid storage speaks it."""

import posixpath
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from uuid import uuid4

from aiohttp import ClientResponseError
from yarl import URL

from gridwarden.handlers.connectors.storage import errors
from gridwarden.handlers.connectors.storage.addresses import PLAIN_LETTERS
from gridwarden.handlers.connectors.storage.base import (
    CHUNK_BYTES,
    Chunks,
    Content,
    Occupancy,
    Recalls,
    Storage,
)
from gridwarden.handlers.connectors.storage.checksums import Checksum, Fingerprint
from gridwarden.handlers.connectors.storage.locality import Locality, Stat
from gridwarden.handlers.connectors.storage.staging import staging
from gridwarden.handlers.connectors.storage.tape_api import TapeApi, discover
from gridwarden.handlers.connectors.storage.third_party import pull
from gridwarden.handlers.connectors.storage.webdav_answers import (
    DIGEST_NAMES,
    LOCALITY,
    Properties,
    ask_for,
    read_digest,
    read_file_names,
    read_properties,
)
from gridwarden.handlers.connectors.storage.webdav_door import STORED, Door, over_http
from gridwarden.handlers.connectors.web import NETWORK_ERRORS, describe_network_error, read_body

_DELETED = (200, 202, 204)
_NO_FOLDER = (403, 404, 409, 500)
"""What one server or another answers to a PUT into a folder that does not exist."""
_MOST_FOLDERS = 10_000
_FRESH_SECONDS = 5
_DISCOVERY_SECONDS = 60


@dataclass
class _ServerNotes:
    """What earlier calls have shown, so that later ones can be spared."""

    folders: set[str] = field(default_factory=set)
    """Folders that we have made, or found to exist."""
    digests_lacking: set[str] = field(default_factory=set)
    """Algorithms for which the server gave no digest of a file that it had just received."""
    safe_letters: set[str] = field(default_factory=lambda: set(PLAIN_LETTERS))
    """Letters that survive a rename."""
    tape_api: URL | None = None
    discover_at: float = 0
    """When to ask again where the Tape REST API is."""


class WebDavStorage(Storage):
    def http_url(self, lfn: str) -> URL:
        return over_http(self.settings.url if lfn == "/" else self.url(lfn))

    @cached_property
    def _door(self) -> Door:
        return Door(self.endpoint, self.obtain_credential)

    @property
    def _notes(self) -> _ServerNotes:
        return self.endpoint.notes(_ServerNotes)

    async def fetch(self, lfn: str, source: Storage, source_lfn: str) -> bool:
        if not (self.settings.third_party_copy and isinstance(source, WebDavStorage)):
            return False
        with self._translating(lfn):
            await self._make_folder(posixpath.dirname(lfn))
            await pull(self._door, self.http_url(lfn), source._door, source.http_url(source_lfn))
        return True

    async def read_back(self, lfn: str, sent: Fingerprint) -> Fingerprint:
        """One call: HEAD where the server has digests, and GET where it has none."""
        algorithm = sent.checksum.algorithm
        if sent.size > CHUNK_BYTES or algorithm not in self._notes.digests_lacking:
            async with self._call(lfn):
                with suppress(TimeoutError):
                    size, checksum = await self._head(lfn, algorithm)
                    if checksum:
                        stored = size if size == sent.size else await self._size(lfn)
                        return Fingerprint(stored, checksum)
                    if size is not None:
                        self._notes.digests_lacking.add(algorithm)
        return await self.measure(lfn, algorithm)

    async def publish(
        self, temporary: str, lfn: str, written: Fingerprint, vacant_at: float | None
    ) -> None:
        if written.size > CHUNK_BYTES or time.monotonic() - (vacant_at or 0) > _FRESH_SECONDS:
            await self.rename(temporary, lfn, replace=vacant_at is None)
        else:
            # The look that a rename begins with has only just been taken.
            await self._rehearse_rename(temporary, lfn)
            async with self._call(lfn):
                await self._move(temporary, lfn, replace=False)
        if written.size > CHUNK_BYTES:
            await self._check_arrival(lfn, written)
        elif (found := await self.read_back(lfn, written)) != written:
            # A server that ignores If-None-Match may have let another copy use the temporary name.
            raise errors.BadTransferError(self.name, f"{lfn} holds {found} instead of {written}")

    async def rename(self, lfn: str, new_lfn: str, *, replace: bool = False) -> None:
        await self._rehearse_rename(lfn, new_lfn)
        await super().rename(lfn, new_lfn, replace=replace)

    async def _rehearse_rename(self, lfn: str, new_lfn: str) -> None:
        """Servers decode `Destination` twice, or not at all, and so move a file to another name."""
        # The old name counts too, so that every rename can be undone.
        letters = "".join(sorted(set(lfn + new_lfn) - self._notes.safe_letters))
        if not letters:
            return
        # A second decoding changes a percent sign only if two digits follow it.
        name = f"b{letters.replace('%', '%41')}b"
        async with staging(self, posixpath.join(posixpath.dirname(lfn), uuid4().hex)) as folder:
            await self.write(f"{folder}/a", _one_byte, 1)
            await super().rename(f"{folder}/a", f"{folder}/{name}")
            if not await self.exists(f"{folder}/{name}"):
                cause = f"on this server a name cannot hold {letters!r}"
                raise errors.BadPathError(self.name, cause)
        self._notes.safe_letters.update(letters)

    async def _size(self, lfn: str) -> int:
        return (await self._look(lfn)).size

    async def _stat(self, lfn: str) -> Stat:
        found = await self._look(lfn)
        if self.tape and found.locality is Locality.UNKNOWN and (api := await self._tape_api()):
            return Stat(found.size, await api.locality(lfn))
        return found

    async def _look(self, lfn: str) -> Stat:
        if found := await self._properties(lfn, "resourcetype", "getcontentlength", LOCALITY):
            if found.is_folder:
                raise errors.NotAFileError(self.name, f"{lfn} is a folder")
            size = found.numbers.get("getcontentlength")
        else:
            async with self._door.request("HEAD", self.http_url(lfn)) as answer:
                self._door.expect(answer, lfn, 200)
                size = answer.content_length
        if size is None:
            raise errors.UnavailableError(self.name, f"it does not tell the size of {lfn}")
        return Stat(size, found.locality if found else Locality.UNKNOWN)

    async def _stage(self, lfns: Sequence[str]) -> str | None:
        api = await self._tape_api()
        return await api.stage(lfns, self.settings.pin_lifetime) if api else None

    async def _staged(self, request_id: str, lfns: Sequence[str]) -> Recalls:
        api = await self._tape_api()
        return await (api.staged if api else super()._staged)(request_id, lfns)

    async def _release(self, request_id: str, lfns: Sequence[str]) -> None:
        if api := await self._tape_api():
            await api.release(request_id, lfns)

    async def _tape_api(self) -> TapeApi | None:
        notes = self._notes
        if time.monotonic() >= notes.discover_at:
            notes.tape_api = await discover(self._door)
            notes.discover_at = time.monotonic() + _DISCOVERY_SECONDS
        return TapeApi(self._door, notes.tape_api) if notes.tape_api else None

    async def _stored_checksum(self, lfn: str, algorithm: str) -> Checksum | None:
        return (await self._head(lfn, algorithm))[1]

    async def _head(self, lfn: str, algorithm: str) -> tuple[int | None, Checksum | None]:
        headers = {"Want-Digest": DIGEST_NAMES[algorithm]}
        async with self._door.request("HEAD", self.http_url(lfn), headers) as answer:
            # Servers refuse an unknown algorithm with all kinds of status.
            if answer.status != 200:
                return None, None
            digests = ",".join(answer.headers.getall("Digest", ()))
            return answer.content_length, read_digest(digests, algorithm)

    async def _read(self, lfn: str) -> Chunks:
        async with self._door.request("GET", self.http_url(lfn)) as answer:
            self._door.expect(answer, lfn, 200)
            async for chunk in answer.content.iter_chunked(CHUNK_BYTES):
                yield chunk

    async def _write(self, lfn: str, content: Content, size: int) -> None:
        folder, folders = posixpath.dirname(lfn), self._notes.folders
        if folder in folders:
            try:
                await self._upload(lfn, content, size)
                return
            except errors.StorageError as error:
                if error.storage != self.name or error.http_status not in _NO_FOLDER:
                    raise
        await self._make_folder(folder)
        await self._upload(lfn, content, size)
        if len(folders) >= _MOST_FOLDERS:
            folders.clear()
        folders.add(folder)

    async def _upload(self, lfn: str, content: Content, size: int) -> None:
        try:
            await self._door.upload(self.http_url(lfn), lfn, content, size)
        except ClientResponseError:
            # XRootD 5.5 says "Connection: Close" with 100 Continue, so aiohttp refuses its answer.
            if await self._size(lfn) != size:
                raise

    async def _rename(self, lfn: str, new_lfn: str, replace: bool) -> None:
        # MOVE would replace a whole folder, and not every server heeds `Overwrite: F`.
        await self._check_vacant(new_lfn, replace)
        await self._move(lfn, new_lfn, replace)

    async def _move(self, lfn: str, new_lfn: str, replace: bool) -> None:
        headers = {"Destination": str(self.http_url(new_lfn)), "Overwrite": "T" if replace else "F"}
        async with self._door.request("MOVE", self.http_url(lfn), headers) as answer:
            self._door.expect(answer, lfn, *STORED)

    async def _remove(self, lfn: str) -> None:
        # DELETE on a folder takes all that is in it.
        found = await self._properties(lfn, "resourcetype")
        if found is None or found.is_folder:
            raise errors.BadPathError(self.name, f"{lfn} is not known to be a file")
        async with self._door.request("DELETE", self.http_url(lfn)) as answer:
            self._door.expect(answer, lfn, *_DELETED)

    async def _remove_folder(self, folder: str) -> None:
        url = self.http_url(folder)
        # nginx wants a slash after the name of a folder.
        for spelling in (url, url / ""):
            async with self._door.request("DELETE", spelling) as answer:
                if answer.status in (*_DELETED, 404):
                    return
        # Grid servers delete only an empty folder.
        query = ask_for("resourcetype")
        async with self._door.request("PROPFIND", url, {"Depth": "1"}, query) as answer:
            self._door.expect(answer, folder, 207)
            names = read_file_names(await read_body(answer))
        for lfn in (*(f"{folder}/{name}" for name in names), folder):
            async with self._door.request("DELETE", self.http_url(lfn)) as answer:
                self._door.expect(answer, lfn, *_DELETED, 404)

    async def _occupancy(self) -> Occupancy | None:
        found = await self._properties("/", "quota-used-bytes", "quota-available-bytes")
        match found.numbers if found else {}:
            case {"quota-used-bytes": used, "quota-available-bytes": free}:
                return Occupancy(used + free, free)
        return None

    def _translate(self, error: Exception, lfn: str) -> errors.StorageError | None:
        if isinstance(error, NETWORK_ERRORS):
            return errors.UnavailableError(self.name, describe_network_error(error))
        if isinstance(error, ValueError):
            return errors.UnavailableError(self.name, f"its answer about {lfn} makes no sense")
        return None

    async def _properties(self, lfn: str, *names: str) -> Properties | None:
        """None from a server that speaks only plain HTTP."""
        url, query = self.http_url(lfn), ask_for(*names)
        async with self._door.request("PROPFIND", url, {"Depth": "0"}, query) as answer:
            if answer.status in (405, 501):
                return None
            self._door.expect(answer, lfn, 207)
            return read_properties(await read_body(answer))

    async def _make_folder(self, folder: str, *, with_parents: bool = True) -> None:
        if folder == "/":
            return
        async with self._door.request("MKCOL", self.http_url(folder)) as answer:
            # The write that follows shows better than this whether a refusal matters.
            if answer.status not in (404, 409) or not with_parents:
                return
        await self._make_folder(posixpath.dirname(folder))
        await self._make_folder(folder, with_parents=False)


async def _one_byte() -> Chunks:
    yield b"?"
