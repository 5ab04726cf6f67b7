"""What routes may ask about the installation as a whole, rather than of one job."""

import asyncio
from datetime import datetime
from operator import itemgetter

from gridwarden.daemon.why import explain
from gridwarden.handlers.spine.db.paging import fetch_fitting
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.handlers.spine.pause import pause_state
from gridwarden.handlers.spine.spine import Spine
from gridwarden.schema.audit import AuditEntry
from gridwarden.schema.commands import PauseState
from gridwarden.schema.pages import Page, cut_page, rows_to_fetch
from gridwarden.schema.why import Explanation

sql = Statements(__file__)

_AUDIT_PAGE = f"{sql.entries} AND ($4::bigint = 0 OR id < $4) ORDER BY id DESC LIMIT $5"
_AUDIT_COUNT = f"SELECT count(*) FROM ({sql.entries}) AS entries"


class Queries:
    def __init__(self, spine: Spine) -> None:
        self._database = spine.database

    async def why(self, name: str, at: datetime | None) -> Explanation:
        async with self._database.connection() as connection:
            return await explain(connection, name, at)

    async def audit(
        self, actor: str | None, since: datetime | None, search: str | None, before: int, limit: int
    ) -> Page[AuditEntry]:
        filters = (actor, since, search)
        async with self._database.connection() as connection:
            rows, limit = await fetch_fitting(
                connection, _AUDIT_PAGE, *filters, before, rows_to_fetch(limit), limit=limit
            )
            total = await connection.fetchval(_AUDIT_COUNT, *filters)
        return cut_page(rows, limit, total, lambda row: AuditEntry(**row), itemgetter("id"))

    async def pause_state(self) -> PauseState:
        async with self._database.connection() as connection:
            return await pause_state(connection)

    async def database_answers(self) -> bool:
        try:
            await asyncio.wait_for(self._database.ping(), timeout=3)
        except (DatabaseUnavailableError, TimeoutError):
            return False
        return True
