"""Who is calling, and who did what."""

from typing import Annotated

from fastapi import APIRouter, Query

from gridwarden.daemon.http.access import Caller
from gridwarden.daemon.http.dependencies import Paging, Reader, Running
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.schema.audit import AuditEntry
from gridwarden.schema.pages import Page
from gridwarden.schema.times import Instant

sql = Statements(__file__)
router = APIRouter(prefix="/api/v1", tags=["access"])

_PAGE = f"{sql.entries} AND ($4::bigint = 0 OR id < $4) ORDER BY id DESC LIMIT $5"
_COUNT = f"SELECT count(*) FROM ({sql.entries}) AS entries"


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
    since: Instant | None = None,
    search: Annotated[str | None, Query(description="Part of the action or reason.")] = None,
) -> Page[AuditEntry]:
    """Operators' commands, newest first."""
    async with daemon.spine.database.connection() as connection:
        rows = await connection.fetch(_PAGE, actor, since, search, paging.number, paging.limit + 1)
        total = await connection.fetchval(_COUNT, actor, since, search)
    items = [AuditEntry(**row) for row in rows[: paging.limit]]
    return Page(items=items, total=total, next=str(items[-1].id) if rows[paging.limit :] else None)
