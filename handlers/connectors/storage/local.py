"""`file://`: a folder of this machine.

Every path is walked from the root one part at a time, following no symbolic link. So nothing
outside the root is opened, even if the tree is changed during the walk.
"""

import errno
import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import aclosing, contextmanager, suppress
from functools import lru_cache
from io import FileIO
from urllib.parse import unquote

from gridwarden.handlers.connectors.storage import errors
from gridwarden.handlers.connectors.storage.base import (
    CHUNK_BYTES,
    Chunks,
    Content,
    Occupancy,
    Storage,
)
from gridwarden.handlers.connectors.storage.checksums import Fingerprint
from gridwarden.handlers.connectors.storage.locality import Locality, Stat

_FOLDER = os.O_RDONLY | os.O_DIRECTORY
# Flushing as it goes keeps the last flush of a large file within the timeout.
_FLUSH_BYTES = 256 * 2**20
_ERRORS: dict[int | None, type[errors.StorageError]] = {
    errno.ENOENT: errors.MissingFileError,
    errno.EEXIST: errors.OccupiedError,
    errno.EACCES: errors.DeniedError,
    errno.EPERM: errors.DeniedError,
    errno.ENOSPC: errors.StorageFullError,
    errno.EDQUOT: errors.StorageFullError,
    errno.ELOOP: errors.BadPathError,
    errno.EISDIR: errors.NotAFileError,
    errno.ENOTDIR: errors.BadPathError,
    errno.ENAMETOOLONG: errors.BadPathError,
}


class LocalStorage(Storage):
    async def _size(self, lfn: str) -> int:
        return (await self._stat(lfn)).size

    async def _stat(self, lfn: str) -> Stat:
        def look() -> Stat:
            with self._parent(lfn) as (folder, name):
                status = _file_status(folder, name)
                if not self.tape:
                    return Stat(status.st_size)
                return Stat(status.st_size, _locality(folder, name, status))

        return await self._in_thread(look)

    async def read_back(self, lfn: str, sent: Fingerprint) -> Fingerprint:
        return await self.measure(lfn, sent.checksum.algorithm)

    async def _check_arrival(self, lfn: str, written: Fingerprint) -> None:
        """A file system's word on a rename is good."""

    async def _read(self, lfn: str) -> Chunks:
        def begin() -> tuple[bytes, FileIO | None]:
            """A small file is read whole, and costs only this one turn in a thread."""
            with self._parent(lfn) as (folder, name):
                size = _file_status(folder, name).st_size
                flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
                file = FileIO(os.open(name, flags, dir_fd=folder))
            if size > CHUNK_BYTES:
                return b"", file
            with file:
                return file.readall(), None

        whole, file = await self._in_thread(begin)
        if whole:
            yield whole
        if file:
            with file:
                while chunk := await self._in_thread(file.read, CHUNK_BYTES):
                    yield chunk

    async def _write(self, lfn: str, content: Content, size: int) -> None:
        def create() -> FileIO:
            with self._parent(lfn, create=True) as (folder, name):
                flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
                return FileIO(os.open(name, flags, 0o666, dir_fd=folder), "w")

        def write_whole(whole: bytes) -> None:
            with create() as file:
                _append(file, whole)
                os.fsync(file)

        async with aclosing(content()) as chunks:
            if size <= CHUNK_BYTES:
                await self._in_thread(write_whole, b"".join([chunk async for chunk in chunks]))
                return
            with await self._in_thread(create) as file:
                async for chunk in chunks:
                    await self._in_thread(_append, file, chunk)
                await self._in_thread(os.fsync, file)

    async def _rename(self, lfn: str, new_lfn: str, replace: bool) -> None:
        def rename() -> None:
            with self._parent(lfn) as (folder, name), self._parent(new_lfn) as (target, new_name):
                with suppress(FileNotFoundError):
                    _file_status(target, new_name)
                    if not replace:
                        raise OSError(errno.EEXIST, os.strerror(errno.EEXIST))
                if replace or not _move_by_link(folder, name, target, new_name):
                    os.rename(name, new_name, src_dir_fd=folder, dst_dir_fd=target)
                os.fsync(target)

        await self._in_thread(rename)

    async def _remove(self, lfn: str) -> None:
        def remove() -> None:
            with self._parent(lfn) as (folder, name):
                _file_status(folder, name)
                os.unlink(name, dir_fd=folder)
                os.fsync(folder)

        await self._in_thread(remove)

    async def _remove_folder(self, folder: str) -> None:
        def remove() -> None:
            with self._parent(folder) as (parent, name):
                shutil.rmtree(name, dir_fd=parent)

        await self._in_thread(remove)

    async def _occupancy(self) -> Occupancy:
        def occupancy() -> Occupancy:
            with self._parent("/") as (root, _):
                disk = os.statvfs(root)
            return Occupancy(disk.f_blocks * disk.f_frsize, disk.f_bavail * disk.f_frsize)

        return await self._in_thread(occupancy)

    def _translate(self, error: Exception, lfn: str) -> errors.StorageError | None:
        if not isinstance(error, OSError):
            return None
        kind = _ERRORS.get(error.errno, errors.UnavailableError)
        return kind(self.name, f"{lfn}: {error.strerror or error}")

    @contextmanager
    def _parent(self, lfn: str, *, create: bool = False) -> Iterator[tuple[int, str]]:
        """The open folder that holds `lfn`, and the name within it."""
        *steps, name = lfn.split("/")[1:]
        try:
            folder = os.open(_root(self.settings.url), _FOLDER)
        except OSError as error:
            # An unmounted disk must not pass for one that has lost its files.
            raise errors.UnavailableError(
                self.name, f"cannot open its folder {self.settings.folder}: {error.strerror}"
            ) from None
        try:
            for step in steps:
                parent, folder = folder, _enter(folder, step, create)
                os.close(parent)
            yield folder, name
        finally:
            os.close(folder)


@lru_cache(maxsize=1024)
def _root(url: str) -> str:
    return unquote(url.removeprefix("file://"))


def _enter(parent: int, name: str, create: bool) -> int:
    try:
        return os.open(name, _FOLDER | os.O_NOFOLLOW, dir_fd=parent)
    except NotADirectoryError:
        _refuse_link(os.lstat(name, dir_fd=parent))
        raise
    except FileNotFoundError:
        if not create:
            raise
    with suppress(FileExistsError):
        os.mkdir(name, dir_fd=parent)
    os.fsync(parent)
    return _enter(parent, name, create=False)


def _refuse_link(status: os.stat_result) -> None:
    if stat.S_ISLNK(status.st_mode):
        raise OSError(errno.ELOOP, "a symbolic link is not followed")


def _file_status(folder: int, name: str) -> os.stat_result:
    status = os.lstat(name, dir_fd=folder)
    _refuse_link(status)
    if not stat.S_ISREG(status.st_mode):
        raise OSError(errno.EISDIR, "not a regular file")
    return status


def _locality(folder: int, name: str, status: os.stat_result) -> Locality:
    """A tape-backed file system leaves a stub without blocks. StoRM also marks what is on tape."""
    marks: list[str] = []
    with suppress(OSError):
        marks = os.listxattr(f"/proc/self/fd/{folder}/{name}", follow_symlinks=False)
    if "user.storm.migrated" in marks:
        return Locality.of(online=status.st_blocks * 512 >= status.st_size, on_tape=True)
    # Some file systems keep a small file in its inode, and so count no blocks for it either.
    is_stub = status.st_blocks == 0 and status.st_size > status.st_blksize
    return Locality.NEARLINE if is_stub else Locality.ONLINE


def _append(file: FileIO, chunk: bytes) -> None:
    rest = memoryview(chunk)
    while rest:
        rest = rest[file.write(rest) :]
    if file.tell() % _FLUSH_BYTES < len(chunk):
        os.fsync(file)


def _move_by_link(folder: int, name: str, target: int, new_name: str) -> bool:
    """Unlike a rename it cannot replace a file. False where there are no hard links."""
    try:
        os.link(name, new_name, src_dir_fd=folder, dst_dir_fd=target, follow_symlinks=False)
    except OSError as error:
        if error.errno in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS, errno.EXDEV):
            return False
        raise
    with suppress(FileNotFoundError):
        os.unlink(name, dir_fd=folder)
    return True
