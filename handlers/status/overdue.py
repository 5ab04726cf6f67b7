"""Finds the bans and holds that last unusually long."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta

from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.views import Backlog
from gridwarden.handlers.status import store
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.schema.measurements import DOWNTIME
from gridwarden.schema.overdue import Overdue, OverdueKind
from gridwarden.schema.statuses import Status

sql = Statements(__file__)

_MOST_ROWS = 10_000


async def find_overdue(context: StatusContext, after: timedelta) -> list[Overdue]:
    """The oldest first. A missing section is listed however recent it is."""
    async with context.spine.database.connection() as connection:
        storages = list(context.config.storage)
        rows = list(map(store.row_from, await connection.fetch(sql.troubled, storages, _MOST_ROWS)))
        backlogs = await context.backlogs(connection, {row.name for row in rows if row.is_storage})
    latest = context.spine.clock.now() - after
    found: dict[tuple[OverdueKind, str], Overdue] = {}
    for row in rows:
        for kind, since in _troubles(row, context.rulebook, backlogs):
            if since <= latest or kind is OverdueKind.MISSING_SECTION:
                held = backlogs.get(row.name, Backlog()).held
                first = Overdue(
                    kind=kind,
                    name=row.name,
                    status_types=[],
                    since=since,
                    reason=row.reason,
                    requests=held,
                )
                entry = found.setdefault((kind, row.name), first)
                if row.status_type not in entry.status_types:
                    entry.status_types.append(row.status_type)
    return sorted(found.values(), key=lambda each: (each.since, each.name))


def _troubles(
    row: Row, rulebook: Rulebook, backlogs: Mapping[str, Backlog]
) -> Iterator[tuple[OverdueKind, datetime]]:
    missing_since = row.memory.get("missing_since")
    if missing_since is not None:
        yield OverdueKind.MISSING_SECTION, datetime.fromtimestamp(missing_since, UTC)
    elif row.withheld_by:
        since = row.memory.get("withheld_since", row.last_check_time.timestamp())
        yield OverdueKind.WITHHELD, datetime.fromtimestamp(since, UTC)
    elif row.out_of_use and not row.held and not _is_in_downtime(row, rulebook):
        yield OverdueKind.BAN, row.date_effective
    held_since = backlogs.get(row.name, Backlog()).held_since
    if held_since and (row.out_of_use or missing_since is not None):
        yield OverdueKind.HOLD, held_since


def _is_in_downtime(row: Row, rulebook: Rulebook) -> bool:
    results = row.memory.get("results", {})
    policies = (p for p in rulebook.policies_for(row) if p.kind == DOWNTIME and p.name in results)
    return any(results[policy.name]["status"] == Status.BANNED for policy in policies)
