"""What all of Vitrage's routes share: how callers sign in, final slashes, and errors."""

import base64
from collections.abc import Awaitable, Callable
from contextlib import suppress
from http import HTTPStatus
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from gridwarden.daemon.http.access import Access, Caller
from gridwarden.daemon.http.dependencies import Process
from gridwarden.daemon.http.errors import EXPECTED_ERRORS, status_and_detail
from gridwarden.schema.config.http import Role


def _token(request: Request) -> bytes:
    """OpenStack's clients send `X-Auth-Token`. Vitrage's Alertmanager receivers use a password."""
    if token := request.headers.get("x-auth-token"):
        return token.encode("latin-1")
    scheme, _, credential = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(credential).partition(b":")[2]
    return credential.encode("latin-1") if scheme.lower() == "bearer" else b""


def _caller_with(role: Role) -> Callable[[Request, Process], Awaitable[Caller]]:
    async def caller(request: Request, daemon: Process) -> Caller:
        as_bearer = {**request.scope, "headers": [(b"authorization", b"Bearer " + _token(request))]}
        return Access.of(daemon.config).authorize(Request(as_bearer), role)

    return caller


Reader = Annotated[Caller, Depends(_caller_with(Role.READ))]
Operating = Annotated[Caller, Depends(_caller_with(Role.OPERATE))]
Admin = Annotated[Caller, Depends(_caller_with(Role.ADMIN))]


def _refusal(code: int, description: str) -> Response:
    body = {"code": code, "title": HTTPStatus(code).phrase, "description": description}
    return JSONResponse(body, code)


class _Route(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Any]:
        handle = super().get_route_handler()

        async def handle_or_refuse(request: Request) -> Response:
            try:
                return await handle(request)
            except HTTPException as error:
                return _refusal(error.status_code, error.detail)
            except EXPECTED_ERRORS as error:
                return _refusal(*status_and_detail(error))

        return handle_or_refuse


class VitrageRouter(APIRouter):
    """Serves each path with and without a final slash."""

    def __init__(self) -> None:
        super().__init__(route_class=_Route)

    def add_api_route(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        for spelling in (path + "/", path):
            super().add_api_route(spelling, endpoint, **options)
