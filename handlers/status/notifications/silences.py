"""Silences: for a while, changes of the matching rows notify nobody."""

from datetime import datetime
from operator import itemgetter

from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.paging import fetch_fitting
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.status.core.endings import end_of
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from gridwarden.handlers.status.reconfigure import SWEEP, Sweep
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.pages import Page, cut_page, rows_to_fetch
from gridwarden.schema.status_commands import AddSilence, EndSilence, Silence

sql = Statements(__file__)


async def add(enforcer: Enforcer, operator: Operator, command: AddSilence) -> Silence:
    match = command.match.model_dump(by_alias=True, exclude_none=True)
    end = end_of(command, enforcer.now, enforcer.now)
    [row] = await enforcer.connection.fetch(
        sql.add, match, operator.name, command.reason, command.freeze, enforcer.now, end
    )
    enforcer.transaction.record_command(operator, f"added silence {row['id']}")
    return Silence(**row)


async def end(enforcer: Enforcer, operator: Operator, command: EndSilence) -> None:
    if (froze := await enforcer.connection.fetchval(sql.end, command.id, enforcer.now)) is None:
        raise NotFoundError(f"no silence {command.id} is running")
    cause = enforcer.transaction.record_command(operator, f"ended silence {command.id}")
    if froze:
        enforcer.transaction.schedule(SWEEP, Sweep(), cause, key="")


async def page(
    connection: Connection, running_at: datetime | None, after: int, limit: int
) -> Page[Silence]:
    rows, limit = await fetch_fitting(
        connection, sql.page, running_at, after, rows_to_fetch(limit), limit=limit
    )
    total = await connection.fetchval(sql.count, running_at)
    return cut_page(rows, limit, total, lambda row: Silence(**row), itemgetter("id"))
