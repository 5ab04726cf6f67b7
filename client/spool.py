"""Messages that wait on disk, in order. Any number of processes may share a spool."""

import errno
import fcntl
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from gridwarden.client.messages import Message
from gridwarden.client.spool_file import pack, unpack
from gridwarden.schema.faults import InputError
from gridwarden.schema.queues import Queue

_SUFFIX = ".message"
_UNFINISHED = ".unfinished-"
_UNFINISHED_SECONDS = 86_400
_FAULTS_OF_THE_FILE = (errno.EACCES, errno.EIO, errno.EISDIR, errno.ELOOP, errno.ENOENT)


@contextmanager
def _opened(path: Path, flags: int = os.O_RDONLY) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o644)
    try:
        yield descriptor
    finally:
        # A forked child shares the descriptor, so closing alone would not end a lock.
        fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)


def _sync(folder: Path) -> None:
    with _opened(folder) as descriptor:
        os.fsync(descriptor)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)
        _sync(folder.parent)


def _messages_in(folder: Path) -> Iterator[Path]:
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as entries:
        yield from (folder / entry.name for entry in entries if entry.name.endswith(_SUFFIX))


def read_message(path: Path) -> Message:
    """Raises `InputError` if the fault lies with this file."""
    try:
        return unpack(path.read_bytes())
    except OSError as error:
        if error.errno in _FAULTS_OF_THE_FILE:
            raise InputError(f"cannot be read: {error.strerror}") from None
        raise


@dataclass(frozen=True)
class Entry:
    queue: Queue
    path: Path
    time: datetime
    size: int
    message_id: str | None
    """None if the file is unreadable."""
    refused: bool
    reason: str | None


class Lane:
    """One queue's part of a spool: a file a message, named so that they sort in order."""

    def __init__(self, spool: Path, queue: Queue) -> None:
        self.queue = queue
        self.folder = spool / queue
        self._refused = self.folder / "refused"
        self._holder = self.folder / "proxy"

    def append(self, message: Message) -> None:
        """When this returns, the message survives a power cut."""
        with self._written(pack(message)) as unfinished, self._locked():
            unfinished.rename(self._next_path())
        _sync(self.folder)

    def is_empty(self) -> bool:
        return next(_messages_in(self.folder), None) is None

    def waiting(self) -> list[Path]:
        if self.is_empty():
            return []
        # Without the lock, a listing could see a new file and miss the one before it.
        with self._locked():
            return sorted(_messages_in(self.folder))

    def refused(self) -> list[Path]:
        return sorted(_messages_in(self._refused))

    @contextmanager
    def forwarding(self) -> Iterator[bool]:
        """Whether this is now the lane's only forwarder."""
        with _opened(self.folder / "forwarder", os.O_RDONLY | os.O_CREAT) as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                yield False
            else:
                yield True

    def set_aside(self, path: Path, reason: str) -> None:
        _make_folder(self._refused)
        kept = self._refused / path.name
        while os.path.lexists(kept):
            kept = kept.with_stem(f"{kept.stem}+")
        with suppress(FileNotFoundError):
            path.rename(kept)
            with suppress(OSError):  # The disk may be full, and the log has the reason too.
                kept.with_suffix(".reason").write_text(reason, "utf-8", "backslashreplace")

    def take_back(self) -> int:
        """Let the refused files wait again, ahead of all newer ones."""
        refused = self.refused()
        for path in refused:
            with self._locked():
                place = self.folder / path.name
                path.rename(self._next_path() if os.path.lexists(place) else place)
            path.with_suffix(".reason").unlink(missing_ok=True)
        return len(refused)

    def sweep(self) -> None:
        """Delete the half-written files of crashed writers. No such message was confirmed."""
        for path in self.folder.glob(f"{_UNFINISHED}*"):
            with suppress(FileNotFoundError):
                if path.stat().st_mtime < time.time() - _UNFINISHED_SECONDS:
                    path.unlink()

    def holder(self) -> str | None:
        """The proxy that may still hold earlier messages of this lane."""
        with suppress(FileNotFoundError, NotADirectoryError):
            return self._holder.read_text("utf-8", "replace")
        return None

    def note_holder(self, proxy: str | None) -> None:
        if proxy is None:
            self._holder.unlink(missing_ok=True)
            return
        with self._written(proxy.encode()) as unfinished:
            unfinished.rename(self._holder)
        _sync(self.folder)

    def entries(self) -> Iterator[Entry]:
        for path in (*self.waiting(), *self.refused()):
            with suppress(FileNotFoundError):  # It has been forwarded meanwhile.
                yield self._entry(path)

    def _entry(self, path: Path) -> Entry:
        message_id = reason = None
        try:
            message_id = read_message(path).id
        except InputError as error:
            reason = str(error)
        with suppress(FileNotFoundError):
            reason = path.with_suffix(".reason").read_text("utf-8", "replace") or reason
        status = path.lstat()
        written = datetime.fromtimestamp(int(status.st_mtime), UTC)
        refused = path.parent == self._refused
        return Entry(self.queue, path, written, status.st_size, message_id, refused, reason)

    @contextmanager
    def _written(self, content: bytes) -> Iterator[Path]:
        _make_folder(self.folder)
        descriptor, name = tempfile.mkstemp(prefix=_UNFINISHED, dir=self.folder)
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file)
            yield Path(name)
        except BaseException:
            Path(name).unlink(missing_ok=True)
            raise

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with _opened(self.folder) as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _next_path(self) -> Path:
        """Files are numbered by a counter: a clock may step back, and listing them is slow."""
        with _opened(self.folder / "counter", os.O_RDWR | os.O_CREAT) as counter:
            digits = os.read(counter, 20)
            number = 1 + (int(digits) if digits.isdigit() else self._highest_number())
            if os.path.lexists(self._path_of(number)):
                number = 1 + self._highest_number()
            os.pwrite(counter, b"%020d" % number, 0)
            os.fsync(counter)
        return self._path_of(number)

    def _path_of(self, number: int) -> Path:
        return self.folder / f"{number:020d}{_SUFFIX}"

    def _highest_number(self) -> int:
        paths = (*_messages_in(self.folder), *self.refused())
        return max((int(path.stem) for path in paths if path.stem.isdecimal()), default=0)


class Spool:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.lanes = {queue: Lane(folder, queue) for queue in Queue}

    def entries(self) -> Iterator[Entry]:
        for lane in self.lanes.values():
            yield from lane.entries()

    def prepare(self) -> None:
        """Raises `OSError` unless files can be made in it."""
        for lane in self.lanes.values():
            _make_folder(lane.folder)
            tempfile.TemporaryFile(dir=lane.folder).close()

    def count(self) -> int:
        return sum(len(lane.waiting()) + len(lane.refused()) for lane in self.lanes.values())
