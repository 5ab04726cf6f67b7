"""The rows that a batch of graph events changes, written in a few statements."""

from collections.abc import Mapping
from copy import copy
from typing import Any

from gridwarden.handlers.scenarios.actions.dispatch import dispatch
from gridwarden.handlers.scenarios.core.graph import EdgeKey
from gridwarden.handlers.scenarios.graph.state import Datasource, HeldAlarm, HeldState, Key
from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.db.writer import Columns, Table
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.scenarios import Call

sql = Statements(__file__)

_ALARMS = Table("alarms", ("vertex", *HeldAlarm._fields, "raised", "cleared"), sql.add_alarms)


class Writes:
    """Each mapping holds the other columns of a row by its key, or None to delete the row."""

    def __init__(self, transaction: Transaction) -> None:
        self._transaction = transaction
        self.done: list[tuple[Call, CauseId]] = []
        self.undone: list[tuple[Call, CauseId]] = []
        self._begin_batch()

    def _begin_batch(self) -> None:
        self.vertices: dict[str, Columns | None] = {}
        self.edges: dict[EdgeKey, Columns | None] = {}
        self.datasources: dict[str, Datasource] = {}
        self.links: dict[tuple[int, int], Columns | None] = {}
        self.states: dict[str, HeldState | None] = {}
        self.actions: dict[str, Columns | None] = {}
        self.suspensions: dict[str, Columns] = {}
        self.working: dict[str, Columns | None] = {}

        self.stale_listings: set[str] = set()
        self.listings: dict[str, list[Key]] = {}
        self.raised: dict[int, tuple[str, HeldAlarm]] = {}
        self.revised: dict[int, HeldAlarm] = {}
        self.cleared: dict[int, CauseId] = {}

    def __len__(self) -> int:
        """How many rows wait, counting only the tables that one event can fill."""
        graph = len(self.vertices) + len(self.edges)
        return graph + len(self.raised) + len(self.cleared) + len(self.links) + len(self.states)

    def cut_batch(self) -> "Writes":
        """Move the rows so far into a batch of their own. The calls stay, to keep their order."""
        batch = copy(self)
        batch.done, batch.undone = [], []
        self._begin_batch()
        return batch

    async def flush(self) -> None:
        """Hand the rows to the transaction's writer."""
        connection = self._transaction.connection
        if self._looks_rows_up():
            await connection.execute(sql.prefer_indexes)
        await self._store(self.vertices, sql.put_vertices, sql.drop_vertices)
        await self._store(self.edges, sql.put_edges, sql.drop_edges)
        await self._store(self.datasources, sql.put_datasources)
        await self._store(self.links, sql.put_links, sql.drop_links)
        await self._store(self.states, sql.put_states, sql.drop_states)
        await self._store(self.actions, sql.put_actions, sql.drop_actions)
        await self._store(self.suspensions, sql.put_suspensions)
        await self._store(self.working, sql.put_working, sql.drop_working)
        await self._store_alarms()
        if self.stale_listings:
            await connection.execute(sql.drop_listings, list(self.stale_listings))
        for datasource, keys in self.listings.items():
            await connection.execute(sql.add_listing, datasource, keys)
        await dispatch(self._transaction, self.done, self.undone)

    def _looks_rows_up(self) -> bool:
        keyed = (self.vertices, self.edges, self.links, self.states, self.actions)
        older_alarms = (self.revised.keys() | self.cleared.keys()) - self.raised.keys()
        return bool(older_alarms) or any(None in rows.values() for rows in keyed)

    async def _store(self, rows: Mapping[Any, Columns | None], put: str, drop: str = "") -> None:
        kept, gone = [], []
        for key, columns in rows.items():
            parts = key if isinstance(key, tuple) else (key,)
            if columns is None:
                gone.append(parts)
            else:
                kept.append(parts + columns)
        await self._transaction.writer.write(drop, gone)
        await self._transaction.writer.write(put, kept)

    async def _store_alarms(self) -> None:
        writer, now = self._transaction.writer, self._transaction.now
        rows: list[Columns] = []
        for number, (vertex, first) in self.raised.items():
            alarm = self.revised.pop(number, first)
            if cause := self.cleared.pop(number, None):
                rows.append((vertex, *alarm[:-1], cause, now, now))
            else:
                rows.append((vertex, *alarm, now, None))
        await writer.insert(_ALARMS, rows)
        await writer.write(sql.revise_alarms, list(self.revised.values()))
        if not self.revised.keys().isdisjoint(self.cleared):
            await writer.send()
        await writer.write(sql.clear_alarms, list(self.cleared.items()), now)
