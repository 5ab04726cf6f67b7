"""Reads the statuses and requests out of DIRAC's own ResourceStatus and ReqManager."""

from collections.abc import AsyncIterator
from datetime import datetime, timedelta
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Json, TypeAdapter

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.dirac.calls import Call
from gridwarden.handlers.connectors.dirac.client import Dirac
from gridwarden.schema.elements import Family
from gridwarden.schema.requests import RequestStatus
from gridwarden.schema.times import Instant

REQ_MANAGER = "RequestManagement/ReqManager"
RESOURCE_STATUS = "ResourceStatus/ResourceStatus"

_LISTED_PER_CALL = 50_000
_COLUMNS = (
    *("Name", "StatusType", "VO", "ElementType", "Status", "Reason"),
    *("DateEffective", "TokenOwner", "TokenExpiration"),
)


def _unwrap_time(value: object) -> object:
    """HTTPS wraps a time in an object, and DEncode gives a `datetime`."""
    if isinstance(value, dict):
        return value.get("obj")
    return str(value) if isinstance(value, datetime) else value


class ListedRequest(NamedTuple):
    id: int
    status: RequestStatus
    last_update: Annotated[Instant, BeforeValidator(_unwrap_time)]


_LISTED = TypeAdapter(list[ListedRequest])
_ROWS: TypeAdapter[list[list[Any]]] = TypeAdapter(
    list[list[Annotated[Any, BeforeValidator(_unwrap_time)]]]
)
_PING = TypeAdapter(dict[str, Any])
_REQUEST: TypeAdapter[dict[str, Any]] = TypeAdapter(Json[dict[str, Any]])


async def is_gridwarden(dirac: Dirac, service: str) -> bool:
    """After a switch, DIRAC's own configuration gives gridwarden's URL for the service."""
    answer = await dirac.fetch(Call(service, "ping", []), Identity(), _PING)
    return str(answer.get("version")).startswith("gridwarden")


async def status_rows(dirac: Dirac, family: Family) -> list[dict[str, Any]]:
    """Each row as an `element-changed` message."""
    call = Call(RESOURCE_STATUS, "select", [f"{family}Status", {"Meta": {"columns": [*_COLUMNS]}}])
    return [
        {
            "element": family,
            **{key: value for key, value in zip(_COLUMNS, row, strict=False) if value},
        }
        for row in await dirac.fetch(call, Identity(), _ROWS)
    ]


async def list_requests(
    dirac: Dirac, per_call: int = _LISTED_PER_CALL
) -> AsyncIterator[ListedRequest]:
    """Every request, by the time of its last change. Some come twice; the later one is right."""
    statuses, since = [status.value for status in RequestStatus], ""
    while True:
        call = Call(REQ_MANAGER, "getRequestIDsList", [statuses, per_call, since, "", False])
        page = await dirac.fetch(call, Identity(), _LISTED)
        for listed in page:
            yield listed
        if len(page) < per_call:
            return
        # DIRAC pages only by whole seconds, and this page may have ended within one.
        resume = f"{page[-1].last_update - timedelta(seconds=1):%Y-%m-%d %H:%M:%S}"
        if resume == since:
            per_call *= 2
        since = resume


async def read_request(dirac: Dirac, request_id: int) -> dict[str, Any]:
    """In wire form, with the status that DIRAC has stored."""
    wire = await dirac.fetch(Call(REQ_MANAGER, "peekRequest", [request_id]), Identity(), _REQUEST)
    # A Canceled request calls itself Waiting, so the status has to be asked for.
    status = await dirac.call(Call(REQ_MANAGER, "getRequestStatus", [request_id]), Identity())
    return wire | {"Status": status}
