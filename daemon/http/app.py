"""The HTTP application: every module of `routes`, and one shape for errors."""

from collections.abc import Callable
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse

from gridwarden.daemon.adapters import vitrage
from gridwarden.daemon.adapters.mspileup import routes as mspileup
from gridwarden.daemon.discovery import modules_of
from gridwarden.daemon.http import routes
from gridwarden.daemon.http.access import Access
from gridwarden.daemon.http.bodies import BodyLimit
from gridwarden.daemon.http.browsers import BrowserGuard
from gridwarden.daemon.http.errors import EXPECTED_ERRORS, status_and_detail
from gridwarden.daemon.http.parameters import ParameterGuard

if TYPE_CHECKING:
    from gridwarden.daemon.runtime.daemon import Daemon


async def _answer_error(_: Request, error: Exception) -> JSONResponse:
    code, detail = status_and_detail(error)
    headers = {"Retry-After": "1"} if code == 503 else None
    return JSONResponse({"detail": detail}, code, headers)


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
    for kind in EXPECTED_ERRORS:
        app.add_exception_handler(kind, _answer_error)
    return app


def create_app(daemon: "Daemon") -> FastAPI:
    app = guarded_app("gridwarden", lambda: Access.of(daemon.config))
    app.state.daemon = daemon
    # The adapters follow the rules of the systems that they stand in for.
    own = [route for module in modules_of(routes) for route in module.router.routes]
    app.add_middleware(ParameterGuard, routes=[r for r in own if r.path.startswith("/api/")])
    for module in (*modules_of(routes), mspileup, vitrage):
        app.include_router(module.router)
    return app
