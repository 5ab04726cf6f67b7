"""Downtimes, from all origins."""

from typing import Annotated

from fastapi import APIRouter, Query

from gridwarden.daemon.http.dependencies import Operating, Paging, Reader, Running
from gridwarden.handlers.status.queries import ElementFilter
from gridwarden.schema import limits
from gridwarden.schema.elements import EnteredDowntime, ListedDowntime
from gridwarden.schema.pages import Page, page_of
from gridwarden.schema.status_commands import AddDowntime, RemoveDowntime
from gridwarden.schema.times import Moment

router = APIRouter(prefix="/api/v1/downtimes", tags=["downtimes"])


@router.get("")
async def list_downtimes(
    _: Reader,
    daemon: Running,
    paging: Paging,
    name: str | None = None,
    site: Annotated[str | None, Query(description="A site's own, and its members'.")] = None,
    start: Annotated[Moment | None, Query(alias="from")] = None,
    end: Annotated[Moment | None, Query(alias="to")] = None,
) -> Page[ListedDowntime]:
    """The downtimes that are running or still to come, the earliest first."""
    queries = daemon.jobs.status.queries
    found = [
        downtime
        for downtime in await queries.downtimes(name or None)
        if (start is None or downtime.end > start) and (end is None or downtime.start < end)
    ]
    if site:
        members = await queries.elements(ElementFilter(site=site), None, limits.PAGE_ITEMS)
        names = {site, *(row.name for row in members.items)}
        found = [downtime for downtime in found if downtime.name in names]
    return page_of(found, paging.number, paging.limit)


@router.post("", status_code=201)
async def add_downtime(caller: Operating, daemon: Running, order: AddDowntime) -> EnteredDowntime:
    """Enter a downtime by hand, or replace the one with the same `id`."""
    operator = caller.acting(order.reason)
    downtime = await daemon.jobs.status.commands.add_downtime(operator, order)
    in_use = 0 if order.members else await daemon.jobs.status.queries.members_in_use(order.name)
    return EnteredDowntime(**dict(downtime), members_in_use=in_use)


@router.delete("/{downtime_id:path}", status_code=204)
async def remove_downtime(
    downtime_id: str, caller: Operating, daemon: Running, reason: str = ""
) -> None:
    """Withdraw a downtime that was entered by hand."""
    order = RemoveDowntime(id=downtime_id)
    await daemon.jobs.status.commands.remove_downtime(caller.acting(reason), order)
