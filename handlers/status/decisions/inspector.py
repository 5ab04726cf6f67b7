"""Decides a row again when its lifetime has passed, or its answer is known to change."""

from datetime import datetime

from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.work.workers import Worker
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.decisions.enforcer import INSPECTOR, Enforcer
from gridwarden.handlers.status.recorder import lazily
from gridwarden.schema.statuses import Status

sql = Statements(__file__)

_BATCH = 500


class Inspector(Worker):
    name = INSPECTOR

    def __init__(self, context: StatusContext) -> None:
        self._context = context

    async def next_due(self) -> datetime | None:
        async with self._context.spine.database.connection() as connection:
            due: datetime | None = await connection.fetchval(sql.next_due)
        return due

    async def turn(self) -> bool:
        spine = self._context.spine
        async with spine.database.connection() as connection:
            due = await connection.fetch(sql.due_names, spine.clock.now(), _BATCH)
        if due:
            await self._context.transact(
                lambda enforcer: _inspect(enforcer, {name for (name,) in due})
            )
        return bool(due)


async def _inspect(enforcer: Enforcer, names: set[str]) -> None:
    await enforcer.open(names)
    routine = lazily(enforcer.transaction, CauseKind.TIMER, "an inspection fell due")
    for row in [row for row in enforcer if row.wake_at and row.wake_at <= enforcer.now]:
        row.wake_at = None
        if row.inspect_at and row.inspect_at > enforcer.now:
            row.inspect_on(row.inspect_at)
            enforcer.changed[row] = None
        elif row.status is Status.PROBING:
            summary = f"{row.title} was inspected after its time in Probing"
            await enforcer.decide(
                row, lazily(enforcer.transaction, CauseKind.TIMER, summary, row.cause)
            )
        else:
            await enforcer.decide(row, routine)
