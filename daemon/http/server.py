"""Runs uvicorn within the daemon's own event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import structlog
import uvicorn
from fastapi import FastAPI

from gridwarden.daemon.errors import StartupError
from gridwarden.schema.config.http import Address, HttpSettings

log = structlog.get_logger()


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # Signals are the daemon's to handle.


def _listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        raise StartupError(f"cannot listen on {address}: {error.strerror}") from None


@asynccontextmanager
async def serving(app: FastAPI, settings: HttpSettings) -> AsyncIterator[None]:
    options = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=5,
    )
    server = _Server(options)
    with _listen(settings.listen) as listener:
        log.info("listening", address=str(Address(*listener.getsockname()[:2])))
        task = asyncio.create_task(server.serve([listener]), name="http")
        try:
            yield
        finally:
            server.should_exit = True
            await task
