"""The network between one daemon and one server, or the nodes of one cluster."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

_TAKES_A_LOCK = b"pg_try_advisory_lock("


@dataclass(eq=False)
class _Connection:
    daemon: asyncio.StreamWriter
    server: asyncio.StreamWriter
    holds_lock: bool = False
    severed: bool = False


def to_port(port):
    return partial(asyncio.open_connection, "127.0.0.1", port)


class Relay:
    """Listens on one loopback port for each of `dials`, which open a stream to a server."""

    def __init__(self, *dials):
        self._dials = dials
        self._connections = set()
        self._traps = []
        self._refusing = False
        self.outward = asyncio.Event()
        """While it is clear, what the daemon sends is held back."""
        self.inward = asyncio.Event()
        """Likewise for what the server answers."""
        self.mend()

    async def __aenter__(self):
        self._servers = [
            await asyncio.start_server(partial(self._relay, dial), "127.0.0.1", 0)
            for dial in self._dials
        ]
        self.ports = [server.sockets[0].getsockname()[1] for server in self._servers]
        self.port = self.ports[0]
        return self

    async def __aexit__(self, *_):
        for server in self._servers:
            server.close()
        self.cut()
        self.mend()

    def mend(self):
        self._refusing = False
        self.outward.set()
        self.inward.set()

    def cut(self):
        """Reset every connection. What is held back is lost."""
        while self._connections:
            connection = self._connections.pop()
            connection.daemon.transport.abort()
            connection.server.transport.abort()

    def refuse(self):
        """Reset every connection, and new ones too until `mend`."""
        self._refusing = True
        self.cut()

    def sever_locks(self):
        """End the sessions that hold a job's lock at the server, without the daemon being told."""
        for connection in self._connections:
            if connection.holds_lock:
                connection.severed = True
                connection.server.transport.abort()

    async def hold_at(self, text, direction):
        """Hold one direction from the moment that the daemon sends `text`."""
        trap = (text, direction, asyncio.Event())
        self._traps.append(trap)
        try:
            await trap[-1].wait()
        finally:
            self._traps.remove(trap)

    async def _relay(self, dial, questions, daemon):
        try:
            if self._refusing:
                raise ConnectionRefusedError
            answers, server = await dial()
        except OSError:
            daemon.transport.abort()
            return
        self._connections.add(connection := _Connection(daemon, server))
        with suppress(asyncio.CancelledError):
            await asyncio.gather(
                self._pump(connection, questions, server, self.outward),
                self._pump(connection, answers, daemon, self.inward),
            )
        daemon.close()
        self._connections.discard(connection)

    async def _pump(self, connection, reader, writer, flowing):
        with suppress(OSError):
            while data := await reader.read(2**16):
                if flowing is self.outward:
                    self._overhear(connection, data)
                await flowing.wait()
                if connection.severed:
                    continue
                if writer.is_closing():
                    break
                writer.write(data)
                await writer.drain()
        await flowing.wait()
        if not connection.severed:
            writer.close()

    def _overhear(self, connection, data):
        connection.holds_lock |= _TAKES_A_LOCK in data
        for text, direction, sprung in self._traps:
            if text in data:
                direction.clear()
                sprung.set()
