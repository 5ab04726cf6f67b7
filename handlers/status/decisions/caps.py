"""Counts bans against the configured caps. Error and Probing count, being as unusable."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from math import ceil, floor

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.status.core.matching import Conditions
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.handlers.status.store import IN_SCOPE, scope_filter
from gridwarden.schema.config.status import CapSettings

sql = Statements(__file__)

_BANNED, _SIZE, _IS_WITHHOLDING = (
    statement.format(in_scope=IN_SCOPE) for statement in (sql.banned, sql.size, sql.is_withholding)
)
# 0.29 * 100 is a little less than 29.
_ROUNDING = 1e-9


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


class BanCounter:
    """Lives for one transaction or one plan, and reads nothing until a ban is wanted."""

    def __init__(self, connection: Connection, rulebook: Rulebook, *, lock: bool) -> None:
        self._connection = connection
        self._rulebook = rulebook
        self._must_lock = lock
        self._groups: dict[tuple[str, str | None], Group] = {}

    async def admit(self, row: Row, unsaved: Sequence[Row], *, approved: bool) -> Group | None:
        """Count a ban of the row, or return the group that has no room for it."""
        groups = [await self._group(cap, row) for cap in self._rulebook.cap_index.matching(row)]
        for group in groups:
            if not (approved or row.name in group.banned or await self._has_room(group, unsaved)):
                return group
        for group in groups:
            group.banned.add(row.name)
        return None

    def recount(self) -> None:
        """Elements were added or removed."""
        for group in self._groups.values():
            group.stored_size, group.counted = 0, False

    async def _group(self, cap: str, row: Row) -> Group:
        settings = self._rulebook.settings.caps[cap]
        site = (row.site or "") if settings.per else None
        if (cap, site) not in self._groups:
            if self._must_lock:
                await self._connection.execute(sql.lock)
                self._must_lock = False
            where = scope_filter(settings.match, site)
            banned = {name for (name,) in await self._connection.fetch(_BANNED, *where)}
            announced = await self._connection.fetchval(_IS_WITHHOLDING, *where, cap)
            self._groups[cap, site] = Group(cap, settings, site, banned, announced)
        return self._groups[cap, site]

    async def _has_room(self, group: Group, unsaved: Iterable[Row]) -> bool:
        most, share = group.settings.max_banned, group.settings.max_share
        wanted = len(group.banned) + 1
        if most is not None and wanted > most:
            group.limit = most
            return False
        if share is None or wanted == 1:
            return True
        needed = ceil(wanted / share)
        if group.stored_size < needed and not group.counted:
            where, enough = scope_filter(group.settings.match, group.site), min(2 * needed, 2**62)
            group.stored_size = await self._connection.fetchval(_SIZE, *where, enough)
            group.counted = group.stored_size < enough
        size = group.stored_size
        if size < needed:
            scope = Conditions.of(group.settings.match)
            here = (row for row in unsaved if group.site in (None, row.site or ""))
            size += len({row.name for row in here if scope.hold_for(row)})
        group.limit = max(1, floor(size * share + _ROUNDING))
        return wanted <= group.limit


async def withheld_names(
    connection: Connection, cap: str | None, names: Sequence[str] | None
) -> list[str]:
    return [name for (name,) in await connection.fetch(sql.withheld_names, cap, names)]


async def reconsider_withheld(connection: Connection, now: datetime) -> None:
    # A transaction that counted before the place was free must first store what it withheld.
    await connection.execute(sql.lock)
    await connection.execute(sql.reconsider, now)
