"""Runs uvicorn within the daemon's own event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import structlog
import uvicorn
from fastapi import FastAPI

from gridwarden.daemon.errors import StartupError
from gridwarden.daemon.http.tls import renewing_context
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
    tls = settings.tls and renewing_context(settings.tls)
    options = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        proxy_headers=False,
        server_header=False,
        ws="none",
        ssl_context_factory=(lambda *_: tls) if tls else None,
        timeout_graceful_shutdown=5,
    )
    server = _Server(options)
    with _listen(settings.listen) as listener:
        log.info("listening", address=str(Address(*listener.getsockname()[:2])), tls=bool(tls))
        if not tls and not settings.listen.is_loopback:
            log.warning("without TLS, tokens cross the network in the clear")
        task = asyncio.create_task(server.serve([listener]), name="http")
        try:
            yield
        finally:
            server.should_exit = True
            await task
