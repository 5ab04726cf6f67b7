"""The stored reports: the active ones, and for a while the fact that one has ended."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from pydantic import TypeAdapter

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.pacing import paced
from gridwarden.schema.reports import Report

sql = Statements(__file__)

# Alertmanager gives a delivery up after `group_interval`, by default five minutes. A report that
# comes much later is no late copy: after an outage Prometheus repeats an alert with its old start.
_LATEST_COPY = timedelta(minutes=15)
_CODEC = TypeAdapter(Report)


class Row(NamedTuple):
    datasource: str
    report: Report | None
    """None once it has ended."""
    since: datetime
    outdates: datetime | None


async def save(transaction: Transaction, rows: Mapping[str, Row]) -> None:
    if any(row.report is None for row in rows.values()):
        await transaction.connection.execute(sql.forget, transaction.now - _LATEST_COPY)
    await transaction.writer.write(sql.put, [(key, *row) for key, row in rows.items()])


async def active(connection: Connection) -> list[tuple[str, Report, datetime]]:
    rows = paced(await connection.fetch(sql.active))
    return [(source, _CODEC.validate_python(report), since) async for source, report, since in rows]


async def outdated(transaction: Transaction, reports: Sequence[str]) -> dict[str, datetime]:
    """For each of these that ended a moment ago, the latest start that a late copy can have."""
    await transaction.writer.send()
    rows = await transaction.connection.fetch(sql.outdated, reports, transaction.now - _LATEST_COPY)
    return {row["id"]: row["outdates"] for row in rows}
