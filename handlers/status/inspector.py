"""Decides a row again when its lifetime has passed, or its answer is known to change."""

from datetime import datetime

from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.statements import Statements
from gridwarden.handlers.spine.workers import Worker
from gridwarden.handlers.status.desk import INSPECTOR, Desk
from gridwarden.handlers.status.journal import lazily
from gridwarden.handlers.status.office import Office
from gridwarden.schema.statuses import Status

sql = Statements(__file__)

_BATCH = 500


class Inspector(Worker):
    name = INSPECTOR

    def __init__(self, office: Office) -> None:
        self._office = office

    async def next_due(self) -> datetime | None:
        async with self._office.spine.database.connection() as connection:
            due: datetime | None = await connection.fetchval(sql.next_due)
        return due

    async def turn(self) -> bool:
        spine = self._office.spine
        async with spine.database.connection() as connection:
            due = await connection.fetch(sql.due_names, spine.clock.now(), _BATCH)
        if due:
            await self._office.transact(lambda desk: _inspect(desk, {name for (name,) in due}))
        return bool(due)


async def _inspect(desk: Desk, names: set[str]) -> None:
    await desk.open(names)
    routine = lazily(desk.transaction, CauseKind.TIMER, "an inspection fell due")
    for row in [row for row in desk if row.wake_at and row.wake_at <= desk.now]:
        row.wake_at = None
        if row.inspect_at and row.inspect_at > desk.now:
            row.inspect_on(row.inspect_at)
            desk.changed[row] = None
        elif row.status is Status.PROBING:
            summary = f"{row.title} was inspected after its time in Probing"
            await desk.decide(row, lazily(desk.transaction, CauseKind.TIMER, summary, row.cause))
        else:
            await desk.decide(row, routine)
