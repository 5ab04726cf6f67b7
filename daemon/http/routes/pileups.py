"""Pileups, and how far their placement has come."""

from collections.abc import AsyncIterator
from typing import Any

from fastapi import APIRouter, Depends, HTTPException, Request

from gridwarden.daemon.http.dependencies import Admin, Operating, Paging, Reader, Running
from gridwarden.handlers.connectors.rucio.session import RucioError
from gridwarden.handlers.placement.core.documents import check_wish_fields, progress_of
from gridwarden.schema.bodies import Body
from gridwarden.schema.pages import Page
from gridwarden.schema.pileups import CycleReport, ImportReport, PileupProgress, PlacementPlan


async def _needing_rucio() -> AsyncIterator[None]:
    try:
        yield
    except RucioError as error:
        raise HTTPException(503, str(error)) from None


router = APIRouter(prefix="/api/v1", tags=["pileups"], dependencies=[Depends(_needing_rucio)])


@router.get("/pileups")
async def list_pileups(
    _: Reader,
    daemon: Running,
    paging: Paging,
    name: str | None = None,
    active: bool | None = None,
    site: str | None = None,
) -> Page[PileupProgress]:
    """Documents by name, each with its state at every site."""
    queries = daemon.jobs.placement.queries
    return await queries.page(name, active, site, paging.cursor or "", paging.limit)


@router.post("/pileups", status_code=201)
async def add_pileup(
    document: dict[str, Any], caller: Operating, daemon: Running, reason: str = ""
) -> PileupProgress:
    """Create a document. Unlike MSPileup's route, this one refuses an unknown field."""
    check_wish_fields(document)
    return progress_of(await daemon.jobs.placement.commands.create(document, caller.acting(reason)))


@router.patch("/pileups")
async def change_pileup(
    name: str, fields: dict[str, Any], caller: Operating, daemon: Running, reason: str = ""
) -> PileupProgress:
    """Change the given fields of a document."""
    check_wish_fields(fields)
    return progress_of(
        await daemon.jobs.placement.commands.update(name, fields, caller.acting(reason))
    )


@router.delete("/pileups", status_code=204)
async def remove_pileup(name: str, caller: Admin, daemon: Running, reason: str = "") -> None:
    """Drop a document, unless it is active and has rules."""
    await daemon.jobs.placement.commands.remove(name, caller.acting(reason))


@router.post("/pileups/import")
async def import_pileups(
    request: Request, caller: Admin, daemon: Running, reason: str = ""
) -> ImportReport:
    """Take in an export of MSPileup with its service fields: all of its documents, or none."""
    body = Body(await request.body())
    for item in body.items:
        body.check(item)
    documents = [document for item in body.items for document in _unwrapped(item)]
    return await daemon.jobs.placement.commands.take_in(documents, caller.acting(reason))


def _unwrapped(item: dict[str, Any]) -> list[object]:
    return item["result"] if isinstance(item.get("result"), list) else [item]


@router.get("/placement/plan")
async def placement_plan(_: Reader, daemon: Running, name: str | None = None) -> PlacementPlan:
    """What a cycle would do now. It reads Rucio and changes nothing."""
    return await daemon.jobs.placement.plan(name)


@router.get("/placement/cycle")
async def last_cycle(_: Reader, daemon: Running) -> CycleReport | None:
    """How the last cycle went; null before the first."""
    return await daemon.jobs.placement.queries.last_cycle()
