"""Writes rows in as few round trips as their number allows.

A small transaction spends most of its time waiting for its turn on a processor, once for each
round trip. Its statements therefore travel as one. Many rows go at once, by COPY if they can.
"""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

from gridwarden.handlers.spine.db.database import Connection

Columns = tuple[Any, ...]

_FEW_ROWS = 200
# Encoding more at once would hold up the event loop.
_MOST_ROWS = 10_000
_PARAMETER = re.compile(r"\$(\d+)")


class Table(NamedTuple):
    name: str
    columns: tuple[str, ...]
    insert: str
    """Takes an array for each column."""
    flatten: Callable[[Columns], Columns] | None = None
    """Turns a row's lists into text for `insert`, since an array cannot hold ragged arrays."""


class Writer:
    """Statements that wait together do not see each other, so no two may touch the same row."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._waiting: dict[str, Columns] = {}

    async def insert(self, table: Table, rows: Sequence[Columns]) -> None:
        if len(rows) > _FEW_ROWS:
            await self.send()
            copy = self._connection.copy_records_to_table
            await copy(table.name, records=rows, columns=table.columns)
        else:
            await self.write(table.insert, [*map(table.flatten, rows)] if table.flatten else rows)

    async def write(self, statement: str, rows: Sequence[Columns], *more: object) -> None:
        """For an INSERT, UPDATE or DELETE that takes an array for each column, and then `more`."""
        for start in range(0, len(rows), _MOST_ROWS):
            await self.add(statement, *zip(*rows[start : start + _MOST_ROWS], strict=True), *more)
        if len(rows) > _FEW_ROWS:
            await self.send()

    async def add(self, statement: str, *arguments: object) -> None:
        if statement in self._waiting:
            await self.send()
        self._waiting[statement] = arguments

    async def send(self) -> None:
        waiting, self._waiting = self._waiting, {}
        if waiting:
            arguments = chain.from_iterable(waiting.values())
            await self._connection.execute(_joined(tuple(waiting)), *arguments)


@lru_cache
def _joined(statements: tuple[str, ...]) -> str:
    parts, parameters = [], 0
    for number, statement in enumerate(statements):
        pieces = _PARAMETER.split(statement)
        places = [parameters + int(digits) for digits in pieces[1::2]]
        pieces[1::2] = (f"${place}" for place in places)
        parts.append(f"write_{number} AS (\n{''.join(pieces)}\n)")
        parameters = max(places, default=parameters)
    # PostgreSQL runs the last one first, and locks are to be taken in the order given.
    return f"WITH {', '.join(reversed(parts))} SELECT"
