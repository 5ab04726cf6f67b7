"""Finds the host names of IP addresses."""

import asyncio
import socket
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

_TRUSTED_SECONDS = 600
_PATIENCE_SECONDS = 3
# Threads of its own, so that a silent name server holds up nothing else.
_THREADS = ThreadPoolExecutor(max_workers=8, thread_name_prefix="reverse-dns")


class ReverseDns:
    """A lookup that fails or is slow gives the name that was found before, if any."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}
        self._asked: set[str] = set()
        self._ask_again_at = 0.0

    async def names_of(self, addresses: Iterable[str]) -> dict[str, str]:
        if time.monotonic() > self._ask_again_at:
            self._asked, self._ask_again_at = set(), time.monotonic() + _TRUSTED_SECONDS
        wanted, loop = set(addresses), asyncio.get_running_loop()
        if new := wanted - self._asked:
            lookups = [loop.run_in_executor(_THREADS, self._look_up, each) for each in new]
            _, unfinished = await asyncio.wait(lookups, timeout=_PATIENCE_SECONDS)
            for lookup in unfinished:
                lookup.cancel()
        return {address: self._names[address] for address in wanted if address in self._names}

    def _look_up(self, address: str) -> None:
        try:
            self._names[address] = socket.getnameinfo((address, 0), socket.NI_NAMEREQD)[0]
        except OSError as error:
            if error.errno == socket.EAI_AGAIN:
                return
        self._asked.add(address)
