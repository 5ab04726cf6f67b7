"""Keeps a call behind the earlier undos of the same action on the same target.

When an alarm clears and returns, the old undo would otherwise race the new call, and could
put back into service what has just been taken out of it.
"""

from collections.abc import Sequence
from hashlib import sha256
from typing import NamedTuple

import orjson

from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.schema.scenarios import Call

sql = Statements(__file__)


class Change(NamedTuple):
    cause: CauseId
    call: Call
    undo: bool


def _line(call: Call) -> bytes:
    """The key that calls of one action on one target share. It is stored, so keep its form."""
    identity = (call.action, call.arguments.get("endpoint"), call.target)
    return sha256(orjson.dumps(identity, option=orjson.OPT_SORT_KEYS)).digest()


async def join(connection: Connection, changes: Sequence[Change]) -> set[str]:
    """Takes the changes in their order. Returns the runs whose calls have to wait."""
    lines = [_line(change.call) for change in changes]
    busy = {row["line"] for row in await connection.fetch(sql.lock, list(set(lines)))}
    rows: list[tuple[bytes, str, Call | None, CauseId]] = []
    waiting = set()
    for line, (cause, call, undo) in zip(lines, changes, strict=True):
        if undo:
            busy.add(line)
            rows.append((line, call.run, None, cause))
        elif line in busy:
            waiting.add(call.run)
            rows.append((line, call.run, call, cause))
    if rows:
        await connection.execute(sql.join, *zip(*rows, strict=True))
    return waiting


async def leave(connection: Connection, undone: Call) -> list[tuple[Call, CauseId]]:
    """An undo is over. Returns the calls that may now be made."""
    line = _line(undone)
    await connection.execute(sql.lock, [line])
    await connection.execute(sql.leave, undone.run)
    released = await connection.fetch(sql.release, line)
    return [(Call(**call), cause) for call, cause in released]
