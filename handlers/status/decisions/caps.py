"""Counts bans against the configured caps. Error and Probing count, being as unusable."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import ceil, floor

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.handlers.status.store import IN_SCOPE, scope_filter
from gridwarden.schema.config.status import CapSettings

sql = Statements(__file__)

_BANNED, _SIZE, _SITE_SIZES, _WITHHOLDING_SITES = (
    statement.format(in_scope=IN_SCOPE)
    for statement in (sql.banned, sql.size, sql.site_sizes, sql.withholding_sites)
)
# A woken row that stops being withheld wakes more in turn, so this only sets the pace.
_WOKEN_PER_VACANCY = 4
# 0.29 * 100 is a little less than 29.
_ROUNDING = 1e-9

GroupKey = tuple[str, str | None]
"""A cap's name, and a site if the cap counts each site by itself."""


@dataclass
class Group:
    """The elements that one cap counts together."""

    cap: str
    settings: CapSettings
    site: str | None
    banned: set[str]
    announced: bool
    """Whether operators have been told that it withholds bans."""
    stored_size: int = 0
    """Counted only as far as was needed, unless `counted` is set."""
    counted: bool = False
    limit: int = 0

    @property
    def title(self) -> str:
        return f"{self.cap} at {self.site}" if self.site else self.cap


def groups_of(row: Row, rulebook: Rulebook) -> list[GroupKey]:
    caps = rulebook.settings.caps
    return [_key(cap, caps[cap], row.site) for cap in rulebook.cap_index.matching(row)]


def _key(cap: str, settings: CapSettings, site: str | None) -> GroupKey:
    return cap, (site or "") if settings.per else None


class BanCounter:
    """Lives for one transaction or one plan, and reads nothing until a ban is wanted."""

    def __init__(self, connection: Connection, rulebook: Rulebook, *, lock: bool) -> None:
        self._connection = connection
        self._rulebook = rulebook
        self._must_lock = lock
        self._groups: dict[GroupKey, Group] = {}
        self._caps_read: set[str] = set()
        self._site_sizes: dict[str, dict[str | None, int]] = {}
        self._unsaved_names: defaultdict[GroupKey, set[str]] = defaultdict(set)
        self._unsaved_seen = 0

    async def admit(self, row: Row, unsaved: Sequence[Row], *, approved: bool) -> Group | None:
        """Count a ban of the row, or return the group that has no room for it.

        `unsaved` holds the rows of new elements. It may only grow until the next `recount`.
        """
        if not approved and (full := await self.full_group(row, unsaved)):
            return full
        for key in groups_of(row, self._rulebook):
            (await self._group(key)).banned.add(row.name)
        return None

    async def full_group(self, row: Row, unsaved: Sequence[Row]) -> Group | None:
        """The group that has no room for a ban of the row. Counts nothing."""
        self._count_unsaved(unsaved)
        for key in groups_of(row, self._rulebook):
            group = await self._group(key)
            if not (row.name in group.banned or await self._has_room(group)):
                return group
        return None

    def discount(self, row: Row, unsaved: Sequence[Row]) -> None:
        """A new element was retired before it was saved."""
        self._count_unsaved(unsaved)
        for key in groups_of(row, self._rulebook):
            self._unsaved_names[key].discard(row.name)

    def recount(self) -> None:
        """Elements were saved or deleted."""
        for group in self._groups.values():
            group.stored_size, group.counted = 0, False
        self._site_sizes.clear()
        self._unsaved_names.clear()
        self._unsaved_seen = 0

    def _count_unsaved(self, unsaved: Sequence[Row]) -> None:
        for row in unsaved[self._unsaved_seen :]:
            for key in groups_of(row, self._rulebook):
                self._unsaved_names[key].add(row.name)
        self._unsaved_seen = len(unsaved)

    async def _group(self, key: GroupKey) -> Group:
        cap, site = key
        if cap not in self._caps_read:
            await self._read_bans(cap)
            self._caps_read.add(cap)
        return self._group_at(cap, site)

    def _group_at(self, cap: str, site: str | None) -> Group:
        settings = self._rulebook.settings.caps[cap]
        key = _key(cap, settings, site)
        if key not in self._groups:
            self._groups[key] = Group(cap, settings, key[1], banned=set(), announced=False)
        return self._groups[key]

    async def _read_bans(self, cap: str) -> None:
        """Reads all sites at once, since a statement for each site would scan all of them."""
        if self._must_lock:
            await self._connection.execute(sql.lock)
            self._must_lock = False
        where = scope_filter(self._rulebook.settings.caps[cap].match)
        for name, site in await self._connection.fetch(_BANNED, *where):
            self._group_at(cap, site).banned.add(name)
        for (site,) in await self._connection.fetch(_WITHHOLDING_SITES, *where, cap):
            self._group_at(cap, site).announced = True

    async def _has_room(self, group: Group) -> bool:
        most, share = group.settings.max_banned, group.settings.max_share
        wanted = len(group.banned) + 1
        if most is not None and wanted > most:
            group.limit = most
            return False
        if share is None or wanted == 1:
            return True
        needed = ceil(wanted / share)
        if group.stored_size < needed and not group.counted:
            await self._read_size(group, enough=min(2 * needed, 2**62))
        size = group.stored_size + len(self._unsaved_names[group.cap, group.site])
        group.limit = max(1, floor(size * share + _ROUNDING))
        return wanted <= group.limit

    async def _read_size(self, group: Group, enough: int) -> None:
        where = scope_filter(group.settings.match)
        if group.site is None:
            group.stored_size = await self._connection.fetchval(_SIZE, *where, enough)
            group.counted = group.stored_size < enough
            return
        if group.cap not in self._site_sizes:
            rows = await self._connection.fetch(_SITE_SIZES, *where)
            self._site_sizes[group.cap] = {row[0]: row[1] for row in rows}
        group.stored_size, group.counted = self._site_sizes[group.cap].get(group.site, 0), True


async def withheld_names(
    connection: Connection, cap: str | None, names: Sequence[str] | None
) -> list[str]:
    return [name for (name,) in await connection.fetch(sql.withheld_names, cap, names)]


async def reconsider_withheld(
    connection: Connection, now: datetime, vacancies: Mapping[GroupKey, int] | None = None
) -> None:
    """Have enough withheld bans decided again to fill the vacancies, or else all of them."""
    # A transaction that counted before the place was free must first store what it withheld.
    await connection.execute(sql.lock)
    if vacancies is None:
        await connection.execute(sql.reconsider, now, None, None, None)
    else:
        await connection.executemany(
            sql.reconsider,
            [(now, *key, count * _WOKEN_PER_VACANCY) for key, count in vacancies.items()],
        )
