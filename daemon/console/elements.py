"""Elements with one line each, however many status types and VOs they have."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import Query

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.schema.statuses import Status

sql = Statements(__file__)


@dataclass(frozen=True)
class ElementListing:
    """The parameters of the route."""

    search: str | None = None
    type: str | None = None
    site: str | None = None
    """Empty: the elements without a site."""
    status: Annotated[list[Status] | None, Query()] = None
    withheld: bool = False
    held: bool = False
    members: bool = False
    """Leave out the site's own line."""
    sort: Literal["name", "rank", "since", "type", "site"] = "name"
    descending: bool = False
    limit: Annotated[int, Query(ge=1, le=1000)] = 50
    cursor: Annotated[int, Query(ge=0, lt=2**31)] = 0


async def list_elements(connection: Connection, wanted: ElementListing) -> dict[str, Any]:
    rows = await connection.fetch(
        sql.page.format(order=wanted.sort + " DESC" * wanted.descending),
        list(Status),
        *(wanted.search, wanted.type, wanted.site, wanted.status),
        *(wanted.withheld, wanted.held, wanted.members, wanted.limit, wanted.cursor),
    )
    total, end = rows[0]["total"] if rows else 0, wanted.cursor + len(rows)
    return {
        "items": [dict(row) for row in rows],
        "total": total,
        "next": str(end) if rows and end < total else None,
        "types": await connection.fetchval(sql.types),
    }
