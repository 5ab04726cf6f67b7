"""Keeps the status table that every job asks for, until a status changes."""

import asyncio
import time
from typing import NamedTuple

import orjson

from gridwarden.handlers.status.queries import Queries
from gridwarden.schema.status_tables import Column, RowSelection

# These change only together with an entry in the history, which `Queries.table_version` watches.
_WATCHED = {Column.NAME, Column.ELEMENT_TYPE, Column.STATUS_TYPE, Column.STATUS, Column.VO}
# Covers the rare change that the version misses. DIRAC's clients keep the table for 300 s.
_LONGEST_SECONDS = 5
_MOST_TABLES = 32


class _Kept(NamedTuple):
    version: int
    until: float
    rows: orjson.Fragment


class RecentTables:
    def __init__(self, queries: Queries) -> None:
        self._queries = queries
        self._kept: dict[str, _Kept] = {}
        self._reading = asyncio.Lock()

    async def rows(self, selection: RowSelection) -> object:
        """The rows, or the same as JSON that is encoded already."""
        tested = {condition.column for condition in selection.conditions}
        used = {*selection.columns, *tested, selection.order or Column.NAME}
        if selection.history or not used <= _WATCHED or Column.NAME in tested:
            return await self._queries.table(selection)
        key, version = repr(selection), await self._queries.table_version()
        # After a change, one caller reads the table and the others wait for its result.
        async with self._reading:
            kept = self._kept.get(key)
            if kept is None or kept.version != version or kept.until < time.monotonic():
                if len(self._kept) >= _MOST_TABLES:
                    self._kept.clear()
                rows = orjson.Fragment(orjson.dumps(await self._queries.table(selection)))
                kept = self._kept[key] = _Kept(version, time.monotonic() + _LONGEST_SECONDS, rows)
        return kept.rows
