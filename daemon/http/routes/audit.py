"""Who is calling, and who did what."""

from typing import Annotated

from fastapi import APIRouter, Query

from gridwarden.daemon.http.access import Caller
from gridwarden.daemon.http.dependencies import Paging, Reader, Running
from gridwarden.schema.audit import AuditEntry
from gridwarden.schema.pages import Page
from gridwarden.schema.times import Moment

router = APIRouter(prefix="/api/v1", tags=["access"])


@router.get("/whoami")
async def whoami(caller: Reader) -> Caller:
    """The name and role that go with the token."""
    return caller


@router.get("/audit")
async def list_audit(
    _: Reader,
    daemon: Running,
    paging: Paging,
    actor: str | None = None,
    since: Moment | None = None,
    search: Annotated[str | None, Query(description="Part of the action or reason.")] = None,
) -> Page[AuditEntry]:
    """Operators' commands, newest first."""
    return await daemon.queries.audit(actor, since, search, paging.number, paging.limit)
