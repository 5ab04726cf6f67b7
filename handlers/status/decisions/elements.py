"""Elements taken into memory, with the facts that their policies read."""

from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from datetime import datetime

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.views import DeducedStates
from gridwarden.handlers.status import store
from gridwarden.handlers.status.core.closures import with_site_downtimes
from gridwarden.handlers.status.core.rows import Row, overlay
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.handlers.status.core.verdicts import Facts, Witness
from gridwarden.handlers.status.tasks import RowAddress
from gridwarden.schema.elements import ALL, Family


class LoadedElements:
    def __init__(
        self,
        connection: Connection,
        rulebook: Rulebook,
        deduced_states: DeducedStates,
        now: datetime,
        *,
        lock: bool,
    ) -> None:
        self.connection = connection
        self.rulebook = rulebook
        self.now = now
        self.seconds = now.timestamp()
        self.elements: dict[str, list[Row]] = {}
        """All rows of each name that was opened, in every family."""
        self.states: dict[str, Witness] = {}
        self.unsaved: list[Row] = []
        """The rows of elements that the database does not have yet."""
        self.members: Mapping[str, Mapping[str, Witness]] = {}
        self._site_rows: dict[str, list[Row]] = {}
        self._deduced_states = deduced_states
        self._lock = lock

    async def open(self, names: Collection[str], *, registering: bool = False) -> None:
        if not (wanted := set(names) - self.elements.keys()):
            return
        self.elements.update({name: [] for name in sorted(wanted)})
        rows = await store.load(self.connection, wanted, lock=self._lock)
        for row in rows:
            self.elements[row.name].append(row)
        # Read under the row locks: whoever changes a state or a site later also decides later.
        if registering and not all(self.elements.values()):
            await store.begin_registering(self.connection)
        await self.read_sites(row.site for row in rows)
        if self.rulebook.reads_graph:
            for name, found in (await self._deduced_states(self.connection, wanted)).items():
                self.states[name] = Witness(found.state, found.cause, found.outranked)

    async def read_sites(self, sites: Iterable[str | None]) -> None:
        """Call this for a site before deciding a row that is to become its member."""
        if wanted := {site for site in sites if site} - self._site_rows.keys():
            self._site_rows |= {site: [] for site in wanted}
            for row in await store.closing_sites(self.connection, wanted):
                self._site_rows[row.name].append(row)

    def site_rows(self, member: Row) -> Sequence[Row]:
        """The rows of the member's site that may close it."""
        if not member.site or member.element == Family.SITE:
            return ()
        if member.site in self.elements:
            return [row for row in self.elements[member.site] if row.element == Family.SITE]
        return self._site_rows.get(member.site, ())

    def members_of(self, sites: Container[str]) -> list[Row]:
        return [
            row for row in self if row.site and row.site in sites and row.element != Family.SITE
        ]

    async def read_members(self, sites: Collection[str]) -> None:
        if sites and self.rulebook.propagates:
            self.members = await store.members(self.connection, list(sites))

    def __iter__(self) -> Iterator[Row]:
        return (row for rows in self.elements.values() for row in rows)

    def add(self, row: Row) -> None:
        rows = self.elements[row.name]
        if not any(other.stored for other in rows):
            self.unsaved.append(row)
        rows.append(row)

    def find(self, address: RowAddress) -> Row | None:
        return next((r for r in self.elements[address.name] if RowAddress.of(r) == address), None)

    def with_overriding(self, rows: list[Row]) -> list[Row]:
        """The rows, and those of single VOs that see their measurements."""
        return rows + [
            other
            for row in rows
            for other in self.elements[row.name]
            if other.vo != ALL == row.vo
            and (other.element, other.status_type) == (row.element, row.status_type)
        ]

    def facts(self, row: Row) -> Facts:
        measurements = row.measurements
        if row.vo != ALL:
            general = self.find(RowAddress(row.name, row.element, row.status_type, ALL))
            measurements = overlay(general.measurements if general else {}, measurements)
        if site_rows := self.site_rows(row):
            measurements = with_site_downtimes(measurements, site_rows, row)
        members = self.members.get(row.name) if row.element == Family.SITE else None
        return Facts(self.seconds, measurements, self.states.get(row.name), members)
