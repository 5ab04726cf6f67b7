"""MSPileup's interface, as its clients use it."""

import html
import secrets
from collections.abc import Awaitable, Callable
from enum import IntEnum
from importlib.metadata import version
from typing import Any, Literal

import asyncpg
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError

from gridwarden.daemon.adapters.mspileup import cmsweb
from gridwarden.daemon.http.access import Access
from gridwarden.daemon.http.dependencies import Running
from gridwarden.daemon.runtime.daemon import Daemon
from gridwarden.handlers.connectors.rucio.session import RucioError
from gridwarden.handlers.placement.core.queries import Search
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.schema.bodies import Body
from gridwarden.schema.config.http import Role
from gridwarden.schema.faults import ConflictError, InputError, NotFoundError, describe
from gridwarden.schema.text import storable

Permission = Literal["read", "create", "update", "delete"]

_ROLES = {"read": Role.READ, "create": Role.OPERATE, "update": Role.OPERATE, "delete": Role.ADMIN}
_DETAIL_CHARACTERS = 200


class Code(IntEnum):
    GENERIC = 1
    INVALID = 2
    DUPLICATE = 3
    NO_SUCH_NAME = 4
    DATABASE = 5
    SCHEMA = 7
    SAME_FRACTION = 8


class Result(BaseModel):
    result: list[dict[str, Any]] = []
    """Empty after a write: MSPileup's clients take any element for a failure."""


class _RefusedError(Exception):
    def __init__(self, code: Code, cause: str) -> None:
        super().__init__(cause)
        self.code = code


def _refusal(status: int, code: Code, cause: str) -> Response:
    tail = f", code: {code.value}"
    text = f"MSPileupError: {storable(cause)}"
    one_line = text.encode("unicode_escape").decode()
    headers = {
        "X-Error-HTTP": str(status),
        "X-Error-ID": secrets.token_hex(16),
        "X-Error-Detail": one_line[: _DETAIL_CHARACTERS - len(tail)] + tail,
    }
    page = f"<!DOCTYPE html><title>Error {status}</title><p>{html.escape(text + tail)}</p>\n"
    return HTMLResponse(page, status, headers)


class _MSPileupRoute(APIRoute):
    """Gives errors the shape that MSPileup's clients read."""

    def get_route_handler(self) -> Callable[[Request], Any]:
        handle: Callable[[Request], Awaitable[Response]] = super().get_route_handler()

        async def handle_refusing(request: Request) -> Response:
            try:
                return await handle(request)
            except _RefusedError as error:
                return _refusal(400, error.code, str(error))
            except NotFoundError as error:
                return _refusal(400, Code.NO_SUCH_NAME, str(error))
            except (InputError, asyncpg.DataError) as error:
                return _refusal(400, Code.INVALID, describe(error))
            except HTTPException as error:
                return _refusal(error.status_code, Code.GENERIC, error.detail)
            except RucioError as error:
                return _refusal(503, Code.GENERIC, f"cannot check the sites: {error}")
            except DatabaseUnavailableError:
                return _refusal(503, Code.DATABASE, "the database is unavailable; try again")

        return handle_refusing


router = APIRouter(prefix="/ms-pileup/data", tags=["MSPileup"], route_class=_MSPileupRoute)


def _permitted(request: Request, daemon: Daemon, permission: Permission) -> Operator:
    """With a signing key configured, CMSWEB's headers decide. Without one, our tokens do."""
    settings, access = daemon.config.placement, Access.of(daemon.config)
    if settings.signing_key is None or access.identify(request):
        return access.authorize(request, _ROLES[permission]).acting()
    if "cms-auth-status" not in request.headers:
        raise HTTPException(403, "come through the front end, or give a valid bearer token")
    try:
        key = settings.signing_key.read_bytes()
    except OSError:
        raise HTTPException(503, "the signing key cannot be read") from None
    caller = cmsweb.verify(request.headers.raw, key)
    if caller is cmsweb.ANONYMOUS and not settings.anonymous_reads:
        raise HTTPException(403, "log in at the front end, or give a valid bearer token")
    if permission != "read" and not caller.has_any(getattr(settings.grants, permission)):
        raise HTTPException(403, f"{caller.name} has no role that may {permission} a pileup")
    return Operator(caller.name)


async def _fields(request: Request) -> dict[str, Any]:
    body = Body(await request.body())
    if len(body.items) != 1:
        raise InputError("the body must be one JSON object")
    body.check(body.items[0])
    return dict(body.items[0])


def _name(fields: dict[str, Any]) -> str:
    if not isinstance(name := fields.get("pileupName"), str):
        raise _RefusedError(Code.NO_SUCH_NAME, "pileupName is missing")
    return name


async def _written(write: Awaitable[object]) -> Result:
    try:
        await write
    except NotFoundError:
        raise
    except ConflictError as error:
        raise _RefusedError(Code.DUPLICATE, str(error)) from None
    except (InputError, ValidationError) as error:
        raise _RefusedError(Code.SCHEMA, describe(error)) from None
    return Result()


@router.get("/pileup")
async def find_documents(request: Request, daemon: Running) -> Result:
    """The documents that match `?FIELD=VALUE`; `filters` names the fields to return."""
    _permitted(request, daemon, "read")
    search = Search.from_parameters(request.query_params.multi_items())
    return Result(result=await daemon.jobs.placement.queries.search(search))


@router.post("/pileup")
async def search_or_create_document(request: Request, daemon: Running) -> Result:
    """Search with `{"query": {...}, "filters": [...]}`, or create a document."""
    _permitted(request, daemon, "read")
    commands, fields = daemon.jobs.placement.commands, await _fields(request)
    if "query" in fields and fields.keys() <= {"query", "filters"}:
        return Result(
            result=await daemon.jobs.placement.queries.search(
                Search(fields["query"], fields.get("filters"))
            )
        )
    if "pileupName" not in fields:
        raise InputError("give a document with a pileupName, or a query with optional filters")
    return await _written(commands.create(fields, _permitted(request, daemon, "create")))


@router.put("/pileup")
async def update_document(request: Request, daemon: Running) -> Result:
    """Lay the given fields over the document of this `pileupName`."""
    operator = _permitted(request, daemon, "update")
    commands, fields = daemon.jobs.placement.commands, await _fields(request)
    name = _name(fields)
    if fields.keys() == {"pileupName", "containerFraction"}:
        fraction = (await daemon.jobs.placement.queries.get(name)).wish.container_fraction
        if fields["containerFraction"] == fraction:
            raise _RefusedError(Code.SAME_FRACTION, f"containerFraction is {fraction} already")
    return await _written(commands.update(name, fields, operator))


@router.delete("/pileup")
async def delete_document(request: Request, daemon: Running) -> Result:
    """Drop the document of this `pileupName`, unless it is active and has rules."""
    operator = _permitted(request, daemon, "delete")
    fields = await _fields(request)
    if fields.keys() - {"pileupName"}:
        raise InputError("give only the pileupName")
    await daemon.jobs.placement.commands.remove(_name(fields), operator)
    return Result()


@router.get("/status")
async def service_status(request: Request, daemon: Running) -> Result:
    """The version, and the times of the last cycle."""
    _permitted(request, daemon, "read")
    release = version("gridwarden")
    status: dict[str, Any] = {
        "wmcore_version": release,
        "microservice_version": release,
        "microservice": "MSPileup",
        "thread_id": "placement",
        "start_time": None,
        "end_time": None,
        "execution_time": None,
    }
    if cycle := await daemon.jobs.placement.queries.last_cycle():
        status["start_time"], status["end_time"] = cycle.wire()["started"], cycle.wire()["ended"]
        status["execution_time"] = (cycle.ended - cycle.started).total_seconds()
    return Result(result=[status])
