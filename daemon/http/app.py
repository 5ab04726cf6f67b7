"""The HTTP application: every module of `routes`, and one shape for errors."""

from collections.abc import Callable
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import asyncpg
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import ValidationError

from gridwarden.daemon.adapters.mspileup import routes as mspileup
from gridwarden.daemon.discovery import modules_of
from gridwarden.daemon.http import routes
from gridwarden.daemon.http.access import Access
from gridwarden.daemon.http.bodies import BodyLimit
from gridwarden.daemon.http.browsers import BrowserGuard
from gridwarden.daemon.http.parameters import ParameterGuard
from gridwarden.handlers.spine.errors import DatabaseUnavailableError, NotOwnerError
from gridwarden.schema.faults import (
    ConflictError,
    InputError,
    NotFoundError,
    describe,
    describe_detail,
)
from gridwarden.schema.text import storable

if TYPE_CHECKING:
    from gridwarden.daemon.runtime.daemon import Daemon

_STATUS_CODES: dict[type[Exception], int] = {
    NotFoundError: 404,
    ConflictError: 409,
    InputError: 400,
    ValidationError: 400,
    RequestValidationError: 400,
    # Text or a number that PostgreSQL cannot hold, such as NUL in a filter.
    asyncpg.DataError: 400,
    DatabaseUnavailableError: 503,
    NotOwnerError: 503,
}


def _detail(error: Exception) -> str:
    if isinstance(error, RequestValidationError):
        # The first step of each place only says whether it is in the body or the query.
        details = (detail | {"loc": detail["loc"][1:]} for detail in error.errors()[:5])
        return "; ".join(map(describe_detail, details))
    if isinstance(error, DatabaseUnavailableError):
        return "the database is unavailable; try again"
    return str(error) if isinstance(error, NotOwnerError) else describe(error)


async def _answer_error(_: Request, error: Exception) -> JSONResponse:
    code = next(code for kind, code in _STATUS_CODES.items() if isinstance(error, kind))
    headers = {"Retry-After": "1"} if code == 503 else None
    return JSONResponse({"detail": storable(_detail(error))}, code, headers)


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        description = super().openapi()
        bearer = {"type": "http", "scheme": "bearer"}
        description.setdefault("components", {})["securitySchemes"] = {"token": bearer}
        return description | {"security": [{"token": []}, {}]}


def guarded_app(title: str, access: Callable[[], Access]) -> FastAPI:
    """An application without routes. `access` is asked at each request, so it follows reloads."""
    # The interactive documentation pages would fetch their scripts from elsewhere.
    app = _Application(title=title, version=version("gridwarden"), docs_url=None, redoc_url=None)
    app.add_middleware(BodyLimit)
    app.add_middleware(BrowserGuard, access=access)
    for kind in _STATUS_CODES:
        app.add_exception_handler(kind, _answer_error)
    return app


def create_app(daemon: "Daemon") -> FastAPI:
    app = guarded_app("gridwarden", lambda: Access.of(daemon.config))
    app.state.daemon = daemon
    # The adapters follow the rules of the systems that they stand in for.
    own = [route for module in modules_of(routes) for route in module.router.routes]
    app.add_middleware(ParameterGuard, routes=[r for r in own if r.path.startswith("/api/")])
    for module in (*modules_of(routes), mspileup):
        app.include_router(module.router)
    return app
