"""Look-ups and counts over many requests at once, which load none of them."""

from collections.abc import Sequence
from typing import Any

from asyncpg import Record

from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.schema.request_search import FoundRequest, RequestColumn, RequestSearch

sql = Statements(__file__)

_BOUNDS = {"after": "updated_at > {}", "before": "updated_at < {}"}


class Lookups:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def statuses(self, request_ids: Sequence[int]) -> dict[int, str]:
        """Unknown identifiers are left out."""
        return _as_dict(await self._fetch(sql.statuses, request_ids))

    async def newest_of_jobs(self, job_ids: Sequence[int]) -> dict[int, int]:
        """The identifier of each job's latest request."""
        return _as_dict(await self._fetch(sql.newest_of_jobs, job_ids))

    async def search(
        self,
        search: RequestSearch,
        *,
        limit: int,
        skip: int = 0,
        order: RequestColumn = "id",
        descending: bool = False,
    ) -> list[FoundRequest]:
        conditions, values = _conditions(search, first=3)
        statement = sql.search.format(
            requests=sql.dated, conditions=conditions, order=order + " DESC" * descending
        )
        return [FoundRequest(*row) for row in await self._fetch(statement, limit, skip, *values)]

    async def count_by(self, column: RequestColumn, search: RequestSearch) -> dict[Any, int]:
        conditions, values = _conditions(search, first=1)
        statement = sql.count_by.format(requests=sql.dated, conditions=conditions, column=column)
        return _as_dict(await self._fetch(statement, *values))

    async def count_parts(self) -> tuple[dict[str, dict[str, int]], dict[str, int]]:
        """All operations by type and status, and all files by status. It reads every request."""
        operations: dict[str, dict[str, int]] = {}
        for kind, status, count in await self._fetch(sql.count_operations):
            operations.setdefault(kind, {})[status] = count
        return operations, _as_dict(await self._fetch(sql.count_files))

    async def _fetch(self, statement: str, *arguments: object) -> list[Record]:
        async with self._database.connection() as connection:
            return await connection.fetch(statement, *arguments)


def _conditions(search: RequestSearch, first: int) -> tuple[str, list[object]]:
    given = {key: value for key, value in search if value is not None}
    clauses = [
        _BOUNDS.get(key, key + " = ANY ({})").format(f"${place}")
        for place, key in enumerate(given, start=first)
    ]
    return " AND ".join(clauses) or "true", list(given.values())


def _as_dict(pairs: list[Record]) -> dict[Any, Any]:
    return {pair[0]: pair[1] for pair in pairs}
