"""Questions about alarms, answered from the database."""

from collections import Counter
from datetime import datetime
from operator import itemgetter
from typing import Any, NamedTuple

from asyncpg import Record

from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.paging import fetch_fitting
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.work.pacing import paced
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.pages import Page, cut_page, rows_to_fetch
from gridwarden.schema.scenarios import Alarm, AlarmCounts, AlarmDetails, RootCauses, UnplacedAlarm

sql = Statements(__file__)

_MOST_LINKS = 10_000
_LONGEST_NUMBER = 18


class AlarmFilter(NamedTuple):
    active_only: bool = True
    deduced: bool | None = None
    name: str | None = None
    target: str | None = None
    severity: str | None = None
    start: datetime | None = None
    end: datetime | None = None
    """With `start`: alarms that were active at some time between the two."""
    ids: list[int] | None = None

    def where(self) -> tuple[str, list[object]]:
        """Only the tests that apply are written out, so that the planner can use an index."""
        tests, values = ["cleared IS NULL" if self.active_only else "true"], list[object]()
        if self.deduced is not None:
            tests.append("template IS NOT NULL" if self.deduced else "template IS NULL")
        for test, value in (
            ("name = $", self.name),
            (sql.is_on, self.target),
            ("severity = $", self.severity and self.severity.upper()),
            ("(cleared IS NULL OR cleared >= $)", self.start),
            ("raised <= $", self.end),
            ("id = ANY ($)", self.ids),
        ):
            if value is not None:
                values.append(value)
                tests.append(test.replace("$", f"${len(values)}"))
        return " AND ".join(tests), values


def _is_number(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) <= _LONGEST_NUMBER


class Alarms:
    def __init__(self, connection: Connection, rankings: Rankings) -> None:
        self._connection = connection
        self._rankings = rankings

    async def page(self, wanted: AlarmFilter, before: int, limit: int) -> Page[Alarm]:
        """The latest first. `before` is the id that ended the previous page, or 0."""
        where, values = wanted.where()
        older = f"AND id < {before:d}" if before else ""
        newest = f"ORDER BY id DESC LIMIT {rows_to_fetch(limit):d}"
        rows = await self._connection.fetch(
            f"SELECT * FROM alarms WHERE {where} {older} {newest}", *values
        )
        total = await self._connection.fetchval(
            f"SELECT count(*) FROM alarms WHERE {where}", *values
        )
        return cut_page(rows, limit, total, self._alarm, itemgetter("id"))

    async def details(self, wanted: AlarmFilter, most: int) -> list[AlarmDetails]:
        """The latest first."""
        where, values = wanted.where()
        latest = f"SELECT * FROM alarms WHERE {where} ORDER BY id DESC LIMIT {most:d}"
        rows = await self._connection.fetch(f"WITH latest AS ({latest}) {sql.details}", *values)
        return [AlarmDetails.model_validate(self._fields(row)) async for row in paced(rows)]

    async def links_from(self, causes: list[int]) -> list[tuple[int, int]]:
        rows = await self._connection.fetch(sql.links, [], causes, None)
        return [(cause, effect) for cause, effect in rows]

    async def unplaced(self, before: int, limit: int) -> Page[UnplacedAlarm]:
        def with_report(row: Record) -> UnplacedAlarm:
            awaited = [{"id": row["target"]}] if row["target"] else []
            report = row["report"] or {"sought": awaited, "labels": {}}
            return UnplacedAlarm(
                **self._fields(row), sought=report["sought"], labels=report["labels"]
            )

        older = f"AND alarms.id < {before:d}" if before else ""
        newest = f"ORDER BY alarms.id DESC LIMIT {rows_to_fetch(limit):d}"
        rows, limit = await fetch_fitting(
            self._connection, f"{sql.unplaced} {older} {newest}", limit=limit
        )
        return cut_page(rows, limit, await self.count_unplaced(), with_report, itemgetter("id"))

    async def count_unplaced(self) -> int:
        return int(await self._connection.fetchval(f"SELECT count(*) FROM ({sql.unplaced}) AS u"))

    async def active(self, called: str) -> list[Alarm]:
        """By `id`, vertex id, `NAME@TARGET` or name."""
        rows = await self._connection.fetch(sql.numbered, await self._find(called))
        if active := [self._alarm(row) for row in rows if row["cleared"] is None]:
            return active
        raise NotFoundError(f"the alarm {called!r} has been cleared already")

    async def counts(self) -> AlarmCounts:
        by_severity, deduced = Counter[str](), 0
        by_meaning = Counter(dict.fromkeys(("OK", "WARNING", "SEVERE", "CRITICAL", "N/A"), 0))
        for kind, severity, is_deduced, count in await self._connection.fetch(sql.counts):
            by_severity[severity] += count
            by_meaning[self._rankings.severity(kind, severity)] += count
            deduced += count * is_deduced
        return AlarmCounts(
            total=by_severity.total(), deduced=deduced, severity=by_severity, operational=by_meaning
        )

    async def root_causes(self, called: str) -> RootCauses:
        """The causes of an alarm, and its effects, as far as they go."""
        inspected = await self._find(called)
        causes, effects = set(inspected), set(inspected)
        upward, downward = inspected, inspected
        links: set[tuple[int, int]] = set()
        while (upward or downward) and len(links) <= _MOST_LINKS:
            rows = await self._connection.fetch(sql.links, upward, downward, _MOST_LINKS + 1)
            links.update((source, target) for source, target in rows)
            upward = list({source for source, target in rows if target in causes} - causes)
            downward = list({target for source, target in rows if source in effects} - effects)
            causes.update(upward)
            effects.update(downward)
        rows = await self._connection.fetch(sql.numbered, list(causes | effects))
        return RootCauses(
            inspected=inspected,
            roots=sorted(causes - {target for _, target in links}),
            alarms=list(map(self._alarm, rows)),
            links=sorted(links),
            truncated=len(links) > _MOST_LINKS,
        )

    async def _find(self, called: str) -> list[int]:
        fetch = self._connection.fetch
        rows = await fetch(sql.active_called, called, _MOST_LINKS)
        if not rows and _is_number(called):
            rows = await fetch(sql.numbered, [int(called)])
        if not (rows := rows or await fetch(sql.latest_called, called)):
            raise NotFoundError(f"no alarm has the name, vertex or id {called!r}")
        return [row["id"] for row in rows]

    def _alarm(self, row: Record) -> Alarm:
        return Alarm.model_validate(self._fields(row))

    def _fields(self, row: Record) -> dict[str, Any]:
        operational = self._rankings.severity(row["type"], row["severity"])
        return dict(row) | {"operational": operational, "deduced": row["template"] is not None}
