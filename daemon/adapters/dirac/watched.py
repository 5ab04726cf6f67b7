"""Something that is loaded from files, and loaded again when they change."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Generic, TypeVar

import structlog

from gridwarden.schema.faults import InputError

log = structlog.get_logger()

Loaded = TypeVar("Loaded")


class Watched(Generic[Loaded]):
    """`load` raises `InputError` for unusable files. The last usable version then stays.

    The files are looked at when `current` is called, at most once in `interval` seconds.
    """

    def __init__(
        self,
        what: str,
        files: Callable[[], Iterable[Path]],
        load: Callable[[], Loaded],
        interval: float = 0,
    ) -> None:
        self._what = what
        self._files = files
        self._load = load
        self._interval = interval
        self._looked_at = time.monotonic()
        self._version = self._read_version()
        self._loaded = load()

    def current(self) -> Loaded:
        if (now := time.monotonic()) >= self._looked_at + self._interval:
            self._looked_at = now
            if (version := self._read_version()) != self._version:
                self._version = version
                self._reload()
        return self._loaded

    def _reload(self) -> None:
        try:
            self._loaded = self._load()
            log.info("read again", what=self._what)
        except InputError as error:
            log.warning("the last usable version stays", what=self._what, error=str(error))

    def _read_version(self) -> dict[Path, tuple[int, int] | None]:
        return {path: _stamp(path) for path in self._files()}


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        stat = path.stat()
    except OSError:
        return None
    return stat.st_ctime_ns, stat.st_size
