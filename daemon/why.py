"""Follows the recorded causes of a name back to the messages, timers and commands behind it."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime

from asyncpg import Record

from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.times import format_instant
from gridwarden.schema.why import Cause, Explanation

sql = Statements(__file__)

_MOST_ROOTS = 50
_MOST_CAUSES = 2000
_DEEPEST = 30
_TROUBLE = re.compile(r"(→|kept|held|as) (Error|Banned|Probing|Degraded)\b|: ban withheld")


async def explain(connection: Connection, name: str, at: datetime | None = None) -> Explanation:
    for subject, aspect in _readings(name):
        if roots := await connection.fetch(sql.latest, subject, at, _MOST_ROOTS, aspect):
            break
    else:
        until = f" up to {format_instant(at)}" if at else ""
        hint = "; for a file, ask `gridwarden replicas`" if name.startswith("/") else ""
        raise NotFoundError(f"nothing is recorded about {name!r:.200}{until}{hint}")
    known = await _with_ancestors(connection, roots)
    trees = [_tree(row, known, set(), 0) for row in roots]
    # A storage is an element and a vertex at once, and one often explains the other.
    told = {cause.id for tree in trees for cause in _below(tree)}
    causes = sorted((t for t in trees if t.id not in told), key=_is_trouble, reverse=True)
    return Explanation(name=name, at=at, causes=causes, troubles=sum(map(_is_trouble, causes)))


def _is_trouble(cause: Cause) -> bool:
    return cause.kind == CauseKind.ELEMENT and bool(_TROUBLE.search(cause.summary))


def _readings(name: str) -> Iterator[tuple[str, str | None]]:
    """The name whole, and then as `SUBJECT@ASPECT`: an alarm on its target, say."""
    yield name, None
    yield from ((name[:cut], name[cut + 1 :]) for cut, sign in enumerate(name) if sign == "@")


async def _with_ancestors(connection: Connection, generation: list[Record]) -> dict[int, Record]:
    known = {row["id"]: row for row in generation}
    for _ in range(_DEEPEST):
        parents = {parent for row in generation for parent in row["parents"]} - known.keys()
        if not (wanted := sorted(parents)[: _MOST_CAUSES - len(known)]):
            break
        generation = await connection.fetch(sql.by_id, wanted)
        known |= {row["id"]: row for row in generation}
    return known


def _tree(row: Record, known: Mapping[int, Record], told: set[int], depth: int) -> Cause:
    parents = dict.fromkeys(row["parents"])
    follow = parents if row["id"] not in told and depth < _DEEPEST else {}
    told.add(row["id"])
    because = [_tree(known[p], known, told, depth + 1) for p in follow if p in known]
    return Cause(
        id=str(row["id"]),
        time=row["at"],
        kind=row["kind"],
        subject=row["subject"],
        summary=row["summary"],
        because=because,
        cut=len(because) < len(parents),
    )


def _below(cause: Cause) -> Iterator[Cause]:
    for parent in cause.because:
        yield parent
        yield from _below(parent)
