"""`root://` and `roots://`, through the official client, whose calls block."""

import posixpath
from collections.abc import Sequence
from contextlib import aclosing, suppress
from functools import partial
from urllib.parse import parse_qs

from XRootD.client.flags import (
    AccessMode,
    MkDirFlags,
    OpenFlags,
    PrepareFlags,
    QueryCode,
    StatInfoFlags,
)

from gridwarden.handlers.connectors.credentials import CredentialError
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
from gridwarden.handlers.connectors.storage.xrootd_login import CallError, Login
from gridwarden.handlers.connectors.web import quote_server

_BLOCK_BYTES = 4 * CHUNK_BYTES
_SERVER_ERROR = 400
_UNSUPPORTED = 3013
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


class XRootDStorage(Storage):
    def checked(self, lfn: str) -> str:
        # A question mark starts options, and a space parts the two names of a rename.
        if "?" in lfn or " " in lfn:
            raise errors.BadPathError(self.name, f"{lfn!r}: an XRootD path cannot hold ' ' or '?'")
        return super().checked(lfn)

    async def _size(self, lfn: str) -> int:
        return (await self._stat(lfn)).size

    async def _stat(self, lfn: str) -> Stat:
        login = await self._login()
        found = await login.ask(login.server.stat, login.path(lfn))
        if found.flags & StatInfoFlags.IS_DIR:
            # A busy redirector has been seen to say so once of a file, and the verdict is final.
            found = await login.ask(login.server.stat, login.path(lfn))
        if found.flags & StatInfoFlags.IS_DIR:
            raise errors.NotAFileError(self.name, f"{lfn} is a folder")
        online = not found.flags & StatInfoFlags.OFFLINE
        # A plain XRootD in front of tape says only "offline" of a file that it can recall.
        on_tape = bool(found.flags & StatInfoFlags.BACKUP_EXISTS) or (self.tape and not online)
        return Stat(int(found.size), Locality.of(online=online, on_tape=on_tape))

    async def _stage(self, lfns: Sequence[str]) -> str | None:
        return (await self._prepare(lfns, PrepareFlags.STAGE)).decode().strip("\0\n ")

    async def _release(self, request_id: str, lfns: Sequence[str]) -> None:
        await self._prepare(lfns, PrepareFlags.EVICT)

    async def _prepare(self, lfns: Sequence[str], flags: int) -> bytes:
        login = await self._login()
        return await login.ask(login.server.prepare, list(map(login.path, lfns)), flags) or b""

    async def _stored_checksum(self, lfn: str, algorithm: str) -> Checksum | None:
        login = await self._login()
        path = login.path(lfn, f"cks.type={algorithm.lower()}")
        with suppress(CallError, ValueError):
            answer = await login.ask(login.server.query, QueryCode.CHECKSUM, path)
            checksum = Checksum.parse(*answer.decode().strip("\0").split(" ", 1))
            if checksum.algorithm == algorithm:
                return checksum
        return None

    async def _read(self, lfn: str) -> Chunks:
        login, offset = await self._login(), 0
        async with login.file() as file:
            await login.ask(file.open, login.url(lfn), OpenFlags.READ)
            while block := await login.ask(file.read, offset, _BLOCK_BYTES):
                offset += len(block)
                yield block

    async def _write(self, lfn: str, content: Content, size: int) -> None:
        login, offset = await self._login(), 0
        folder = login.path(posixpath.dirname(lfn))
        # The write that follows shows better than this whether a refusal matters.
        with suppress(CallError, CredentialError):
            await login.ask(login.server.mkdir, folder, MkDirFlags.MAKEPATH, _FOLDER_MODE)
        async with login.file() as file:
            url = login.url(lfn, f"oss.asize={size}")
            await login.ask(file.open, url, OpenFlags.NEW, _FILE_MODE)
            async with aclosing(content()) as chunks:
                async for chunk in chunks:
                    await login.ask(file.write, chunk, offset, len(chunk))
                    offset += len(chunk)
            await login.ask(file.sync)
            await login.ask(file.close)

    async def _rename(self, lfn: str, new_lfn: str, replace: bool) -> None:
        await self._check_vacant(new_lfn, replace)
        login = await self._login()
        move = partial(login.ask, login.server.mv, login.path(lfn), login.path(new_lfn))
        try:
            await move()
        except CallError as error:
            if error.status.errno == _UNSUPPORTED:
                cause = f"{lfn}: {quote_server(error.status.message)}{errors.RENAME_HINT}"
                raise errors.UnavailableError(self.name, cause) from None
            if not (replace and _ERRORS.get(error.status.errno) is errors.OccupiedError):
                raise
            await self._remove(new_lfn)
            await move()

    async def _remove(self, lfn: str) -> None:
        await self._size(lfn)
        login = await self._login()
        await login.ask(login.server.rm, login.path(lfn))

    async def _remove_folder(self, folder: str) -> None:
        login = await self._login()
        for entry in await login.ask(login.server.dirlist, login.path(folder)):
            with suppress(CallError):
                await login.ask(login.server.rm, login.path(f"{folder}/{entry.name}"))
        await login.ask(login.server.rmdir, login.path(folder))

    async def _occupancy(self) -> Occupancy | None:
        login = await self._login()
        answer = await login.ask(login.server.query, QueryCode.SPACE, login.path("/"))
        match parse_qs(answer.decode(errors="replace").strip("\0")):
            case {"oss.space": [total], "oss.free": [free]}:
                with suppress(ValueError):
                    return Occupancy(int(total), int(free))
        return None

    async def _login(self) -> Login:
        return Login(self.endpoint, await self.obtain_credential())

    def _translate(self, error: Exception, lfn: str) -> errors.StorageError | None:
        if isinstance(error, OSError):
            return errors.UnauthenticatedError(self.name, f"cannot prepare a credential: {error}")
        if not isinstance(error, CallError):
            return None
        kind: type[errors.StorageError] = errors.UnavailableError
        if error.status.code == _SERVER_ERROR:
            kind = _ERRORS.get(error.status.errno, kind)
        elif error.status.code in _LOGIN_ERRORS:
            kind = errors.UnauthenticatedError
        return kind(self.name, f"{lfn}: {quote_server(error.status.message)}")
