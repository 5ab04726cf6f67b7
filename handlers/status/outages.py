"""Keeps announced outages after they are over, so that reliability can leave them out."""

from collections.abc import Iterable

import orjson

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.status.core.rows import Row, downtime_lists
from gridwarden.schema.measurements import Severity

sql = Statements(__file__)


async def record(connection: Connection, rows: Iterable[Row]) -> None:
    if changed := [row for row in rows if row.downtimes_changed_at is not None]:
        await connection.execute(sql.replace, orjson.dumps(list(map(_announced, changed))).decode())
        for row in changed:
            row.downtimes_changed_at = None


def _announced(row: Row) -> dict[str, object]:
    periods = [
        {"start": downtime["StartDate"], "end": downtime["EndDate"]}
        for report in downtime_lists(row.measurements)
        for downtime in report["value"] or ()
        if downtime["Severity"] == Severity.OUTAGE
    ]
    key = {"name": row.name, "element": row.element, "status_type": row.status_type, "vo": row.vo}
    return {**key, "time": row.downtimes_changed_at, "periods": periods}
