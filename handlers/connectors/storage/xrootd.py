"""`root://` and `roots://`, through the official client, whose calls block."""

import os
import posixpath
from collections.abc import Callable, Sequence
from contextlib import aclosing, suppress
from functools import cache, lru_cache, partial
from io import FileIO
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import parse_qs, quote, urlsplit

import XRootD.client
from XRootD.client.flags import (
    AccessMode,
    MkDirFlags,
    OpenFlags,
    PrepareFlags,
    QueryCode,
    StatInfoFlags,
)

from gridwarden.handlers.connectors.credentials import file_version
from gridwarden.handlers.connectors.storage import errors
from gridwarden.handlers.connectors.storage.base import (
    CHUNK_BYTES,
    Chunks,
    Content,
    Occupancy,
    Storage,
)
from gridwarden.handlers.connectors.storage.checksums import Checksum
from gridwarden.handlers.connectors.storage.locality import Locality, Stat
from gridwarden.handlers.connectors.web import quote_server

_BLOCK_BYTES = 4 * CHUNK_BYTES
_LONGEST_TIMEOUT = 2**16 - 1
_SERVER_ERROR = 400
_LOGIN_ERRORS = (203, 204)
_ERRORS: dict[int, type[errors.StorageError]] = {
    3002: errors.BadPathError,
    3009: errors.StorageFullError,
    3010: errors.DeniedError,
    3011: errors.MissingFileError,
    3015: errors.BadPathError,
    3016: errors.BadPathError,
    3018: errors.OccupiedError,
    3021: errors.StorageFullError,
    3030: errors.UnauthenticatedError,
}
_FILE_MODE = AccessMode.UR | AccessMode.UW | AccessMode.GR | AccessMode.OR
_FOLDER_MODE = _FILE_MODE | AccessMode.UX | AccessMode.GX | AccessMode.OX

client: Any = XRootD.client  # It has no type annotations.
# The client would try a dead server for ten minutes. Retrying is the request's business.
# The XRD_* environment variables override these.
client.EnvPutInt("ConnectionWindow", 15)
client.EnvPutInt("ConnectionRetry", 1)
client.EnvPutInt("StreamErrorWindow", 0)


class _CallError(Exception):
    def __init__(self, status: Any) -> None:
        self.status = status


class XRootDStorage(Storage):
    def checked(self, lfn: str) -> str:
        # The first starts options, and the second parts the two names of a rename.
        if "?" in lfn or " " in lfn:
            raise errors.BadPathError(self.name, f"{lfn!r}: an XRootD path cannot hold ' ' or '?'")
        return super().checked(lfn)

    async def _size(self, lfn: str) -> int:
        return (await self._stat(lfn)).size

    async def _stat(self, lfn: str) -> Stat:
        found = await self._ask(self._server().stat, self._target(lfn))
        if found.flags & StatInfoFlags.IS_DIR:
            raise errors.BadPathError(self.name, f"{lfn} is a folder")
        online = not found.flags & StatInfoFlags.OFFLINE
        # A plain XRootD in front of tape says only "offline" of a file that it can recall.
        on_tape = bool(found.flags & StatInfoFlags.BACKUP_EXISTS) or (self.tape and not online)
        return Stat(int(found.size), Locality.of(online=online, on_tape=on_tape))

    async def _stage(self, lfns: Sequence[str]) -> str | None:
        targets = [self._target(lfn) for lfn in lfns]
        answer: bytes = await self._ask(self._server().prepare, targets, PrepareFlags.STAGE)
        return answer.decode(errors="replace").strip("\0\n ")

    async def _release(self, request_id: str, lfns: Sequence[str]) -> None:
        targets = [self._target(lfn) for lfn in lfns]
        await self._ask(self._server().prepare, targets, PrepareFlags.EVICT)

    async def _stored_checksum(self, lfn: str, algorithm: str) -> Checksum | None:
        target = self._target(lfn, f"cks.type={algorithm.lower()}")
        with suppress(_CallError, ValueError):
            answer = await self._ask(self._server().query, QueryCode.CHECKSUM, target)
            checksum = Checksum.parse(*answer.decode().strip("\0").split(" ", 1))
            if checksum.algorithm == algorithm:
                return checksum
        return None

    async def _read(self, lfn: str) -> Chunks:
        file, offset = client.File(), 0
        try:
            await self._ask(file.open, self._login_url(lfn), OpenFlags.READ)
            while block := await self._ask(file.read, offset, _BLOCK_BYTES):
                offset += len(block)
                yield block
        finally:
            await self._abandon(file)

    async def _write(self, lfn: str, content: Content, size: int) -> None:
        folder = self._target(posixpath.dirname(lfn))
        # The write that follows shows better than this whether a refusal matters.
        with suppress(_CallError):
            await self._ask(self._server().mkdir, folder, MkDirFlags.MAKEPATH, _FOLDER_MODE)
        file, offset = client.File(), 0
        try:
            url = self._login_url(lfn, f"oss.asize={size}")
            await self._ask(file.open, url, OpenFlags.NEW, _FILE_MODE)
            async with aclosing(content()) as chunks:
                async for chunk in chunks:
                    await self._ask(file.write, chunk, offset, len(chunk))
                    offset += len(chunk)
            await self._ask(file.sync)
            await self._ask(file.close)
        finally:
            await self._abandon(file)

    async def _rename(self, lfn: str, new_lfn: str, replace: bool) -> None:
        await self._check_vacant(new_lfn, replace)
        move = partial(self._ask, self._server().mv, self._target(lfn), self._target(new_lfn))
        try:
            await move()
        except _CallError as error:
            if not (replace and _ERRORS.get(error.status.errno) is errors.OccupiedError):
                raise
            await self._remove(new_lfn)
            await move()

    async def _remove(self, lfn: str) -> None:
        await self._size(lfn)
        await self._ask(self._server().rm, self._target(lfn))

    async def _remove_folder(self, folder: str) -> None:
        server = self._server()
        for entry in await self._ask(server.dirlist, self._target(folder)):
            with suppress(_CallError):
                await self._ask(server.rm, self._target(f"{folder}/{entry.name}"))
        await self._ask(server.rmdir, self._target(folder))

    async def _occupancy(self) -> Occupancy | None:
        answer = await self._ask(self._server().query, QueryCode.SPACE, self._target("/"))
        match parse_qs(answer.decode(errors="replace").strip("\0")):
            case {"oss.space": [total], "oss.free": [free]} if (
                total + free.removeprefix("-")
            ).isdecimal():
                return Occupancy(int(total), int(free))
        return None

    def _translate(self, error: Exception, lfn: str) -> errors.StorageError | None:
        if isinstance(error, OSError):
            return errors.UnauthenticatedError(self.name, f"cannot prepare a credential: {error}")
        if not isinstance(error, _CallError):
            return None
        kind: type[errors.StorageError] = errors.UnavailableError
        if error.status.code == _SERVER_ERROR:
            kind = _ERRORS.get(error.status.errno, kind)
        elif error.status.code in _LOGIN_ERRORS:
            kind = errors.UnauthenticatedError
        return kind(self.name, f"{lfn}: {quote_server(error.status.message)}")

    async def _ask(self, call: Callable[..., tuple[Any, Any]], *arguments: object) -> Any:
        timeout = min(ceil(self.settings.timeout.total_seconds()), _LONGEST_TIMEOUT)
        status, result = await self._in_thread(partial(call, *arguments, timeout=timeout))
        if not status.ok:
            raise _CallError(status)
        return result

    async def _abandon(self, file: Any) -> None:
        if file.is_open():
            with suppress(_CallError, TimeoutError):
                await self._ask(file.close)

    def _server(self) -> Any:
        return client.FileSystem(self._login_url("/"))

    def _path(self, lfn: str) -> str:
        return "/" + (urlsplit(self.settings.url).path + lfn).strip("/")

    def _target(self, lfn: str, *options: str) -> str:
        if self.settings.url.startswith("roots:") and (token := self.credential().token):
            options = (*options, f"authz={quote(f'Bearer {token}')}")
        return "?".join(filter(None, (self._path(lfn), "&".join(options))))

    def _login_url(self, lfn: str, *options: str) -> str:
        """The client keeps one login for each user name, so each credential gets its own name."""
        parts, credential, user = urlsplit(self.settings.url), self.credential(), ""
        if credential.proxy_file:
            link = _proxy_link(credential.proxy_file)
            user = f"{link.name[-8:]}@"
            options = (*options, f"xrd.gsiusrpxy={link}", "xrd.wantprot=gsi")
        elif credential.token:
            user = f"{hash(credential.token) % 16**8:08x}@"
            path = f"/proc/self/fd/{_token_file(credential.token).fileno()}"
            options = (*options, f"xrd.ztn={path}", "xrd.wantprot=ztn")
        return f"{parts.scheme}://{user}{parts.netloc}/{self._target(lfn, *options)}"


@cache
def _links_folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="gridwarden-proxies-")


def _proxy_link(proxy_file: Path) -> Path:
    """The client remembers a proxy by its path, so a renewed one needs a new path."""
    link = Path(_links_folder().name, f"{file_version(proxy_file) % 16**16:016x}")
    if not link.is_symlink():
        link.symlink_to(proxy_file)
    return link


@lru_cache(maxsize=256)
def _token_file(token: str) -> FileIO:
    """The client takes a token only from a private file. This one never touches a disk."""
    file = FileIO(os.memfd_create("token"), "w")
    os.fchmod(file.fileno(), 0o600)
    file.write(token.encode())
    return file
