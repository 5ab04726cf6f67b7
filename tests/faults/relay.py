"""The network between one daemon and one server."""

import asyncio
from contextlib import suppress


class Relay:
    """Listens on loopback. `dial` opens a stream to the server."""

    def __init__(self, dial):
        self._dial = dial
        self._writers = set()
        self._traps = []
        self.outward = asyncio.Event()
        """While it is clear, what the daemon sends is held back."""
        self.inward = asyncio.Event()
        """Likewise for what the server answers."""
        self.mend()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._relay, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()
        self.mend()

    def mend(self):
        self.outward.set()
        self.inward.set()

    def cut(self):
        """Reset every connection. What is held back is lost."""
        while self._writers:
            self._writers.pop().transport.abort()

    async def hold_at(self, text, direction):
        """Hold one direction from the moment that the daemon sends `text`."""
        trap = (text, direction, asyncio.Event())
        self._traps.append(trap)
        try:
            await trap[-1].wait()
        finally:
            self._traps.remove(trap)

    async def _relay(self, questions, daemon):
        try:
            answers, server = await self._dial()
        except OSError:
            daemon.transport.abort()
            return
        self._writers |= {daemon, server}
        with suppress(asyncio.CancelledError):
            await asyncio.gather(
                self._pump(questions, server, self.outward),
                self._pump(answers, daemon, self.inward),
            )
        self._writers -= {daemon, server}

    async def _pump(self, reader, writer, flowing):
        with suppress(OSError):
            while data := await reader.read(2**16):
                for text, direction, sprung in self._traps:
                    if flowing is self.outward and text in data:
                        direction.clear()
                        sprung.set()
                await flowing.wait()
                if writer.is_closing():
                    break
                writer.write(data)
                await writer.drain()
        await flowing.wait()
        writer.close()
