"""Holds the body of every request to the limits for a message."""

import asyncio
from contextlib import suppress

from fastapi import HTTPException
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gridwarden.schema.bodies import check_objects, check_size
from gridwarden.schema.faults import InputError

_LINGER_SECONDS = 5


class BodyLimit:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        exchange = _Exchange(Headers(scope=scope), receive, send)
        await self._app(scope, exchange.receive, exchange.send)


class _Exchange:
    def __init__(self, headers: Headers, receive: Receive, send: Send) -> None:
        self._receive = receive
        self._send = send
        self._announced = int(headers.get("content-length", 0))
        self._received = 0
        self._chunks: list[bytes] = []
        self._arriving = self._announced > 0 or "transfer-encoding" in headers

    async def receive(self) -> Message:
        try:
            check_size(self._announced)
            message = await self._next()
            check_size(self._received)
            self._chunks.append(message.get("body", b""))
            if not self._arriving:
                chunks, self._chunks = self._chunks, []
                check_objects(b"".join(chunks))
        except InputError as error:
            raise HTTPException(413, str(error)) from None
        return message

    async def send(self, message: Message) -> None:
        is_last = message["type"] == "http.response.body" and not message.get("more_body")
        if is_last and self._arriving:
            # Many clients read only once they have sent all. If the connection closed now,
            # they would see a broken pipe instead of the refusal.
            await self._send({**message, "more_body": True})
            with suppress(TimeoutError):
                async with asyncio.timeout(_LINGER_SECONDS):
                    while self._arriving:
                        await self._next()
            message = {"type": "http.response.body"}
        await self._send(message)

    async def _next(self) -> Message:
        message = await self._receive()
        self._received += len(message.get("body", b""))
        self._arriving = message.get("more_body", False)
        return message
