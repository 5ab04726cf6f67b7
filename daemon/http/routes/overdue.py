"""What has been out of use, or held, for unusually long."""

from typing import Annotated

from fastapi import APIRouter, Query

from gridwarden.daemon.http.dependencies import Paging, Reader, Running
from gridwarden.schema.overdue import Overdue
from gridwarden.schema.pages import Page, page_of
from gridwarden.schema.times import parse_duration

router = APIRouter(prefix="/api/v1", tags=["elements"])


@router.get("/overdue")
async def list_overdue(
    _: Reader,
    daemon: Running,
    paging: Paging,
    after: Annotated[str, Query(description="How long counts as unusual.")] = "6h",
) -> Page[Overdue]:
    """Automatic bans, withheld bans, held requests and missing sections; the oldest first."""
    found = await daemon.jobs.status.queries.overdue(parse_duration(after))
    return page_of(found, paging.number, paging.limit)
