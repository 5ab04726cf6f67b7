"""A TCP relay before a real server, for outages that cost no restart."""

import asyncio
from contextlib import suppress

from yarl import URL


class Gate:
    """`open` relays; `shut` hangs up; `deaf` relays what is sent, but no answer."""

    @classmethod
    async def before(cls, url, state):
        gate = cls()
        gate.state, gate._target, gate._writers = state, URL(url), []
        gate._server = await asyncio.start_server(gate._relay, "127.0.0.1", 0)
        gate.url = str(URL(url).with_port(gate._server.sockets[0].getsockname()[1]))
        return gate

    def shut(self):
        self.state = "shut"
        while self._writers:
            self._writers.pop().transport.abort()

    def remove(self):
        self.shut()
        self._server.close()

    async def _relay(self, reader, writer):
        if self.state == "shut":
            writer.transport.abort()
            return
        answers, server = await asyncio.open_connection(self._target.host, self._target.port)
        self._writers += [writer, server]
        await asyncio.gather(self._pump(reader, server, None), self._pump(answers, writer, "deaf"))

    async def _pump(self, reader, writer, dropped_when):
        with suppress(OSError):
            while data := await reader.read(2**16):
                if self.state != dropped_when:
                    writer.write(data)
        writer.close()
