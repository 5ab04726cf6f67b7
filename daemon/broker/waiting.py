"""The deliveries that wait for their batch.

A prefetch counts messages and not bytes, so a thousand of the largest would fill the memory. Past
a limit their bodies wait in temporary files. The broker keeps each until it is acknowledged.
"""

import os
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from tempfile import TemporaryFile
from typing import IO

from aiormq.abc import DeliveredMessage

_MOST_IN_MEMORY = 32 * 2**20
_FILE_BYTES = 256 * 2**20


@dataclass(slots=True)
class _Spilled:
    file: IO[bytes]
    start: int
    size: int


class Waiting:
    def __init__(self) -> None:
        self._deliveries: deque[tuple[DeliveredMessage, _Spilled | None]] = deque()
        self._in_memory = 0
        self._files: deque[IO[bytes]] = deque()

    def __bool__(self) -> bool:
        return bool(self._deliveries)

    def append(self, delivery: DeliveredMessage) -> None:
        spilled = None
        if self._in_memory > _MOST_IN_MEMORY:
            with suppress(OSError):  # Without room on disk, the body stays in memory.
                spilled = self._spill(delivery.body)
                delivery = replace(delivery, body=b"")
        self._in_memory += len(delivery.body)
        self._deliveries.append((delivery, spilled))

    def pop(self) -> DeliveredMessage:
        """The oldest."""
        delivery, spilled = self._deliveries.popleft()
        self._in_memory -= len(delivery.body)
        if spilled:
            while self._files[0] is not spilled.file:
                self._files.popleft().close()
            body = os.pread(spilled.file.fileno(), spilled.size, spilled.start)
            delivery = replace(delivery, body=body)
        if self._files and not self._deliveries:
            self.close()
        return delivery

    def close(self) -> None:
        while self._files:
            self._files.pop().close()

    def _spill(self, body: bytes) -> _Spilled:
        if not self._files or self._files[-1].tell() > _FILE_BYTES:
            self._files.append(TemporaryFile(buffering=0))  # noqa: SIM115
        file = self._files[-1]
        start = file.tell()
        if file.write(body) != len(body):
            raise OSError("the disk is full")
        return _Spilled(file, start, len(body))
