"""Copies statuses, tokens and requests from a running DIRAC into a running daemon."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import datetime
from typing import Any

import orjson

from gridwarden.handlers.connectors.dirac import Dirac, state
from gridwarden.handlers.connectors.dirac.errors import DiracRefusedError
from gridwarden.schema import limits
from gridwarden.schema.elements import Family
from gridwarden.schema.faults import InputError
from gridwarden.schema.imports import ImportOutcome
from gridwarden.schema.requests import RequestStatus

Post = Callable[[str, dict[str, Any]], Any]
"""Sends a body to one of the daemon's routes, and returns the answer."""

_ITEMS_PER_POST = 500
_BYTES_PER_POST = limits.MESSAGE_BYTES // 4
_CALLS_AT_ONCE = 4


async def check_source(dirac: Dirac) -> None:
    for service in (state.REQ_MANAGER, state.RESOURCE_STATUS):
        if await state.is_gridwarden(dirac, service):
            raise InputError(f"the URL of {service} leads to gridwarden; give DIRAC's own")


async def copy_statuses(dirac: Dirac, post: Post) -> ImportOutcome:
    outcome = ImportOutcome()
    for family in (Family.SITE, Family.RESOURCE):
        rows = await state.status_rows(dirac, family)
        for lot in _lots(rows):
            outcome += ImportOutcome(**post("/api/v1/imports/elements", {"rows": lot}))
        if unknown := sorted({row["Name"] for row in rows if row.get("Status") == "Unknown"}):
            outcome.notes.append(
                f"{', '.join(unknown)}: Unknown stops DIRAC's clients today, but is served to "
                "them as Active while requests.usable lists it"
            )
    return outcome


async def copy_requests(
    dirac: Dirac, post: Post, open_here: Collection[int], finished_since: datetime | None
) -> ImportOutcome:
    """Those unfinished in DIRAC, those that ended after `finished_since`, and `open_here`.

    `open_here` are the requests that the daemon may still run. DIRAC may have ended some.
    """
    highest, wanted, failed = 0, set(), set()
    async for each in state.list_requests(dirac):
        highest = max(highest, each.id)
        is_recent = finished_since is not None and each.last_update >= finished_since
        if not each.status.is_final or is_recent or each.id in open_here:
            wanted.add(each.id)
        elif each.status is RequestStatus.FAILED:
            failed.add(each.id)

    route, ids = "/api/v1/imports/requests", sorted(wanted)
    outcome = ImportOutcome(**post(route, {"highestId": highest}))
    for start in range(0, len(ids), _ITEMS_PER_POST):
        for lot in _lots(await _read(dirac, ids[start : start + _ITEMS_PER_POST], outcome)):
            outcome += ImportOutcome(**post(route, {"requests": lot}))
    if failed:
        outcome.notes.append(f"{len(failed):,} Failed requests stay in DIRAC; see --finished")
    return outcome


async def _read(dirac: Dirac, ids: list[int], outcome: ImportOutcome) -> list[dict[str, Any]]:
    requests, remaining = [], iter(ids)

    async def read_remaining() -> None:
        for request_id in remaining:
            try:
                requests.append(await state.read_request(dirac, request_id))
            except DiracRefusedError as error:
                outcome.omissions.append(f"request {request_id}: {error}")

    await asyncio.gather(*(read_remaining() for _ in range(_CALLS_AT_ONCE)))
    return sorted(requests, key=lambda request: request["RequestID"])


def _lots(items: Iterable[dict[str, Any]]) -> Iterator[list[dict[str, Any]]]:
    lot: list[dict[str, Any]] = []
    size = 0
    for item in items:
        length = len(orjson.dumps(item))
        if lot and (len(lot) == _ITEMS_PER_POST or size + length > _BYTES_PER_POST):
            yield lot
            lot, size = [], 0
        lot.append(item)
        size += length
    if lot:
        yield lot
