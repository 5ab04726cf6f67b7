"""DIRAC's `dips://` protocol: one call on each TLS connection, in frames of `LENGTH:BODY`."""

import asyncio
import ssl
from typing import Self

from gridwarden.schema import limits

# Marks a frame that only asks whether the connection is still there.
_KEEP_ALIVE = b"dka"


class DipsConnection:
    """Every failure is an `OSError`. A `TimeoutError` means `silence` seconds without a byte."""

    def __init__(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, silence: float
    ) -> None:
        self._reader = reader
        self._writer = writer
        self._silence = silence

    @classmethod
    async def open(cls, host: str, port: int, tls: ssl.SSLContext, silence: float) -> Self:
        async with asyncio.timeout(silence):
            return cls(*await asyncio.open_connection(host, port, ssl=tls), silence)

    async def exchange(self, body: bytes) -> bytes:
        """Send one frame, and return the body of the frame that answers it."""
        self._writer.write(b"%d:%b" % (len(body), body))
        async with asyncio.timeout(self._silence):
            await self._writer.drain()
        while True:
            header = await self._read_header()
            answer = await self._read_body(header.removeprefix(_KEEP_ALIVE))
            if not header.startswith(_KEEP_ALIVE):
                return answer

    def close(self) -> None:
        self._writer.transport.abort()

    async def _read_header(self) -> bytes:
        try:
            async with asyncio.timeout(self._silence):
                return (await self._reader.readuntil(b":"))[:-1]
        except asyncio.IncompleteReadError:
            raise ConnectionError("the server closed the connection") from None
        except asyncio.LimitOverrunError:
            raise ConnectionError("the answer is not in the dips protocol") from None

    async def _read_body(self, length: bytes) -> bytes:
        if not length.isdigit() or len(length) > 12:
            raise ConnectionError("the answer is not in the dips protocol")
        if int(length) > limits.MESSAGE_BYTES:
            raise ConnectionError(f"the answer exceeds {limits.MESSAGE_BYTES:,} bytes")
        body = bytearray()
        while missing := int(length) - len(body):
            async with asyncio.timeout(self._silence):
                chunk = await self._reader.read(missing)
            if not chunk:
                raise ConnectionError("the server closed the connection")
            body += chunk
        return bytes(body)
