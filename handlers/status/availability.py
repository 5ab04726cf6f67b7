"""Reads the history that availability is worked out from."""

import asyncio
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from asyncpg import Record

from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.status.core import availability as core
from gridwarden.handlers.status.core.availability import Change, Period, Spell
from gridwarden.schema.availability import Availability
from gridwarden.schema.elements import ALL, Family
from gridwarden.schema.faults import InputError, NotFoundError
from gridwarden.schema.statuses import Access, Status

sql = Statements(__file__)

_USUAL_PERIOD = timedelta(days=30)
_KEY = ("name", "element", "status_type", "vo")

Key = tuple[str, ...]


@dataclass
class _History:
    period: Period
    changes: dict[Key, list[Change]]
    outages: dict[Key, list[Period]]

    def spells(self, row: Record) -> list[Spell]:
        key = _key(row)
        changes = self.changes.get(key, [])
        if not changes and row["status"]:  # Its last change is older than the history.
            changes = [
                Change(row["date_effective"].timestamp(), Status(row["status"]), row["reason"])
            ]
        # A VO's row shares the outages of the row for everybody, and a member those of its site.
        announcers = {key, (*key[:-1], ALL), (row["site"], Family.SITE, ALL, ALL)}
        outages = [outage for each in announcers for outage in self.outages.get(each, ())]
        return core.spells_of(changes, outages, self.period)


class AvailabilityReports:
    def __init__(self, spine: Spine) -> None:
        self._spine = spine

    def period(self, start: datetime | None, end: datetime | None) -> tuple[datetime, datetime]:
        """By default the last 30 days. The future is left out."""
        now = self._spine.clock.now()
        end = min(end or now, now)
        start = start or end - _USUAL_PERIOD
        if start >= end:
            raise InputError("from must be in the past, and before to")
        return start, end

    async def measure(
        self, name: str | None, site: str | None, start: datetime, end: datetime, *, by_site: bool
    ) -> list[Availability]:
        """A line for each row, or with `by_site` for each site as its members make it."""
        async with self._spine.database.connection() as connection:
            rows = [] if by_site and name else await connection.fetch(sql.rows, name, site)
            if not rows and (name or not site):
                # Naming a site does not register it, so it may have members and no row.
                rows, by_site = await connection.fetch(sql.rows, None, name), True
            if not rows and (name or site):
                raise NotFoundError(f"no element or site is named {name or site!r}")
            names = list({each for row in rows for each in (row["name"], row["site"]) if each})
            changes = await connection.fetch(sql.changes, names, start, end)
            outages = await connection.fetch(sql.outages, names, start, end)

        def work_out() -> list[Availability]:
            history = _history((start.timestamp(), end.timestamp()), changes, outages)
            return list(_by_site(rows, history) if by_site else _by_row(rows, history))

        return await asyncio.to_thread(work_out)


def _key(row: Record) -> Key:
    return tuple(row[column] for column in _KEY)


def _history(period: Period, changes: Sequence[Record], outages: Sequence[Record]) -> _History:
    history = _History(period, defaultdict(list), defaultdict(list))
    for row in changes:
        status = None if row["reason"] == "Retired" else Status(row["status"])
        history.changes[_key(row)].append(Change(row["time"].timestamp(), status, row["reason"]))
    for row in outages:
        history.outages[_key(row)].append(
            (row["starts_at"].timestamp(), row["ends_at"].timestamp())
        )
    return history


def _by_row(rows: Sequence[Record], history: _History) -> Iterator[Availability]:
    for row in rows:
        named = {column: row[column] for column in (*_KEY, "site")}
        yield Availability(**named, **core.figures_of(history.spells(row)))


def _by_site(rows: Sequence[Record], history: _History) -> Iterator[Availability]:
    sites: defaultdict[str, defaultdict[Hashable, list[list[Spell]]]]
    sites = defaultdict(lambda: defaultdict(list))
    for row in filter(_counts_for_site, rows):
        service = (row["element"], row["element_type"], row["status_type"])
        spells = [s._replace(reason=f"{row['name']}: {s.reason}") for s in history.spells(row)]
        sites[row["site"]][service].append(spells)
    for site, services in sorted(sites.items()):
        figures = core.figures_of(core.spells_of_site(services))
        yield Availability(
            element=Family.SITE, name=site, status_type=ALL, vo=ALL, site=site, **figures
        )


def _counts_for_site(row: Record) -> bool:
    """A site's users read and write. They neither check nor remove."""
    used = row["status_type"] not in (Access.CHECK, Access.REMOVE)
    return bool(row["site"]) and row["vo"] == ALL and row["element"] != Family.NODE and used
