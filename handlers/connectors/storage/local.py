"""`file://`: a folder of this machine."""

import errno
import os
import shutil
import stat
from collections.abc import Callable
from contextlib import aclosing, suppress
from functools import partial
from io import FileIO

from gridwarden.handlers.connectors.storage import errors
from gridwarden.handlers.connectors.storage.base import (
    CHUNK_BYTES,
    Chunks,
    Content,
    Occupancy,
    Storage,
)
from gridwarden.handlers.connectors.storage.checksums import Fingerprint
from gridwarden.handlers.connectors.storage.endpoint import SMALL_BYTES, Result
from gridwarden.handlers.connectors.storage.local_folders import Folders, Groups, refuse_link
from gridwarden.handlers.connectors.storage.locality import Locality, Stat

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
    async def read_back(self, lfn: str, sent: Fingerprint) -> Fingerprint:
        return await self.measure(lfn, sent.checksum.algorithm, small=sent.size <= SMALL_BYTES)

    async def _check_arrival(self, lfn: str, written: Fingerprint) -> None:
        """A file system's word on a rename is good."""

    @property
    def _groups(self) -> Groups:
        return self.endpoint.notes(Groups, self.endpoint)

    async def _briefly(self, call: Callable[[Folders], Result]) -> Result:
        # Reading a stub waits for a tape, which must not hold up a whole group.
        return await (self._groups.alone if self.tape else self._groups.together)(call)

    async def _size(self, lfn: str) -> int:
        return (await self._stat(lfn)).size

    async def _stat(self, lfn: str) -> Stat:
        def look(folders: Folders) -> Stat:
            folder, name = folders.holding(lfn)
            status = _file_status(folder, name)
            locality = _locality(folder, name, status) if self.tape else Locality.ONLINE
            return Stat(status.st_size, locality)

        return await self._briefly(look)

    async def _read(self, lfn: str) -> Chunks:
        def begin(folders: Folders) -> bytes | FileIO:
            """A small file is read whole, and costs only this one call."""
            folder, name = folders.holding(lfn)
            size = _file_status(folder, name).st_size
            file = FileIO(os.open(name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder))
            if size > SMALL_BYTES:
                return file
            with file:
                return file.readall()

        opened = await self._briefly(begin)
        if isinstance(opened, FileIO):
            with opened:
                while chunk := await self._in_thread(opened.read, CHUNK_BYTES):
                    yield chunk
        elif opened:
            yield opened

    async def _write(self, lfn: str, content: Content, size: int) -> None:
        def create(folders: Folders) -> FileIO:
            folder, name = folders.holding(lfn, create=True)
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
            return FileIO(os.open(name, flags, 0o666, dir_fd=folder), "w")

        def write_whole(whole: bytes, folders: Folders) -> None:
            file = folders.enter_context(create(folders))
            _append(file, whole)
            folders.flush_later(file.fileno())

        async with aclosing(content()) as chunks:
            if size <= SMALL_BYTES:
                await self._briefly(partial(write_whole, b"".join([each async for each in chunks])))
                return
            with await self._briefly(create) as file:
                async for chunk in chunks:
                    await self._in_thread(_append, file, chunk)
                await self._in_thread(os.fsync, file)

    async def _rename(self, lfn: str, new_lfn: str, replace: bool) -> None:
        def rename(folders: Folders) -> None:
            (folder, name), (target, new_name) = folders.holding(lfn), folders.holding(new_lfn)
            with suppress(FileNotFoundError):
                _file_status(target, new_name)
                if not replace:
                    raise OSError(errno.EEXIST, os.strerror(errno.EEXIST))
            if replace or not _move_by_link(folder, name, target, new_name):
                os.rename(name, new_name, src_dir_fd=folder, dst_dir_fd=target)
            folders.flush_later(target)

        await self._briefly(rename)

    async def _remove(self, lfn: str) -> None:
        def remove(folders: Folders) -> None:
            folder, name = folders.holding(lfn)
            _file_status(folder, name)
            os.unlink(name, dir_fd=folder)
            folders.flush_later(folder)

        await self._briefly(remove)

    async def _remove_folder(self, folder: str) -> None:
        def remove(folders: Folders) -> None:
            parent, name = folders.holding(folder)
            shutil.rmtree(name, dir_fd=parent)

        await self._groups.alone(remove)

    async def _occupancy(self) -> Occupancy:
        disk = await self._groups.alone(lambda folders: os.statvfs(folders.holding("/")[0]))
        return Occupancy(disk.f_blocks * disk.f_frsize, disk.f_bavail * disk.f_frsize)

    def _translate(self, error: Exception, lfn: str) -> errors.StorageError | None:
        if not isinstance(error, OSError):
            return None
        kind = _ERRORS.get(error.errno, errors.UnavailableError)
        return kind(self.name, f"{lfn}: {error.strerror or error}")


def _file_status(folder: int, name: str) -> os.stat_result:
    status = os.lstat(name, dir_fd=folder)
    refuse_link(status)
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
