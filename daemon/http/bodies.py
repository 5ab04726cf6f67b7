"""Reads a request's body without ever holding more than the limit."""

from fastapi import HTTPException, Request

from gridwarden.schema.bodies import check_size
from gridwarden.schema.faults import InputError


async def read_body(request: Request) -> bytes:
    body = bytearray()
    try:
        check_size(int(request.headers.get("content-length", 0)))
        async for chunk in request.stream():
            body += chunk
            check_size(len(body))
    except InputError as error:
        raise HTTPException(413, str(error)) from None
    return bytes(body)
