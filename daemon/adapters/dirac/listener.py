"""The HTTPS listener for DIRAC's clients.

It is aiohttp's server and not the API's, because ASGI does not pass on a caller's certificates.
"""

import zlib
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from functools import lru_cache, partial

import structlog
from aiohttp import web

from gridwarden.daemon.adapters.dirac.callers import Callers
from gridwarden.daemon.adapters.dirac.certificates import Chain
from gridwarden.daemon.adapters.dirac.protocol import ANYBODY, Method, Service, decode
from gridwarden.daemon.adapters.dirac.registry import Caller, UnknownCallerError
from gridwarden.daemon.errors import StartupError
from gridwarden.daemon.telemetry import metrics
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.schema import limits
from gridwarden.schema.config.http import Address
from gridwarden.schema.faults import InputError
from gridwarden.schema.text import storable

log = structlog.get_logger()

_WORTH_COMPRESSING = 8192
_GZIP = 16 + zlib.MAX_WBITS
# Thousands of jobs may start together, and each opens a connection of its own.
_BACKLOG = 4096
_IDLE_SECONDS = 30


@asynccontextmanager
async def listening(
    address: Address, callers: Callers, services: Iterable[Service], is_ready: Callable[[], bool]
) -> AsyncIterator[None]:
    async def serve(service: Service, request: web.Request) -> web.Response:
        if not is_ready():
            raise web.HTTPServiceUnavailable(text="starting or stopping; try again")
        try:
            return _response(request, await _answer(callers, service, request))
        except UnknownCallerError as error:
            metrics.DIRAC_CALLS.labels("", "refused").inc()
            cause = storable(str(error))[:500]
            log.warning("a DIRAC client is refused", cause=cause, address=request.remote)
            raise web.HTTPUnauthorized(text=cause) from None
        except DatabaseUnavailableError:
            raise web.HTTPServiceUnavailable(text="the database is unavailable") from None

    app = web.Application(client_max_size=limits.MESSAGE_BYTES)
    for service in services:
        app.add_routes(web.post(path, partial(serve, service)) for path in service.paths)
    runner = web.AppRunner(
        app, access_log=None, keepalive_timeout=_IDLE_SECONDS, shutdown_timeout=5
    )
    await runner.setup()
    try:
        site = web.TCPSite(runner, *address, ssl_context=callers.tls_context(), backlog=_BACKLOG)
        try:
            await site.start()
        except OSError as error:
            cause = f"cannot listen for DIRAC's clients on {address}: {error.strerror}"
            raise StartupError(cause) from None
        log.info("listening for DIRAC's clients", address=str(Address(*runner.addresses[0][:2])))
        yield
    finally:
        await runner.cleanup()


async def _answer(callers: Callers, service: Service, request: web.Request) -> bytes:
    chain = callers.chain_of(request.get_extra_info("ssl_object"))
    # A browser that holds a user's certificate would show it for any web page's form.
    if "Origin" in request.headers:
        raise UnknownCallerError("calls from web pages are not served")
    try:
        form = {key: text for key, text in (await request.post()).items() if isinstance(text, str)}
    except (ValueError, LookupError):
        raise web.HTTPBadRequest(text="the body is not a form in UTF-8") from None
    if "method" not in form:
        raise web.HTTPBadRequest(text="the form names no method")
    if (method := service.methods.get(form["method"])) is None:
        raise web.HTTPNotImplemented(text=f"{service.name} has no such method")
    caller = _authorize(callers, method, chain, form.get("extraCredentials"))
    return await method.answer(service, caller, form.get("args") or "[]")


def _authorize(callers: Callers, method: Method, chain: Chain, extra: str | None) -> Caller:
    try:
        caller = callers.registry.identify(chain.dn, chain.group, extra and decode(extra))
    except InputError:
        raise UnknownCallerError("extraCredentials is not JSON") from None
    except UnknownCallerError:
        if method.right == ANYBODY:
            return Caller("anonymous", "visitor", chain.dn)
        raise
    if not method.allows(caller):
        who = f"{caller.name} of {caller.group}"
        raise UnknownCallerError(f"{method.name} needs {method.right}, which {who} lacks")
    return caller


def _response(request: web.Request, body: bytes) -> web.Response:
    headers = {"Content-Type": "application/json"}
    if len(body) > _WORTH_COMPRESSING and "gzip" in request.headers.get("Accept-Encoding", ""):
        body, headers["Content-Encoding"] = _compress(body), "gzip"
    return web.Response(body=body, headers=headers)


@lru_cache(maxsize=4)
def _compress(body: bytes) -> bytes:
    """Every job gets the same status table. The fastest level already shrinks it tenfold."""
    return zlib.compress(body, 1, _GZIP)
