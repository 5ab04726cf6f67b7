"""Deletes what has passed its retention, a little at a time."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.job import Job, Retention
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.work.workers import Worker
from gridwarden.schema.config.spine import RetentionSettings

sql = Statements(__file__)

_ROWS_AT_A_TIME = 5000
_LONGEST_REST = timedelta(minutes=1)


class RetentionWorker(Worker):
    name = "retention"

    def __init__(self, spine: Spine, settings: RetentionSettings, jobs: Iterable[Job]) -> None:
        self.settings = settings
        self._spine = spine
        self._jobs = jobs
        self._due = spine.clock.now()

    async def next_due(self) -> datetime:
        return self._due

    async def turn(self) -> bool:
        now = self._spine.clock.now()
        if now < self._due:
            return False
        rules = [Retention(getattr(sql, table), age) for table, age in self.settings]
        rules += [rule for job in self._jobs for rule in job.retention()]
        more_remain = [await self._purge(rule, now) for rule in rules]
        if not any(more_remain):
            self._due = now + min([_LONGEST_REST, *(rule.age for rule in rules if rule.age)])
        return any(more_remain)

    async def _purge(self, rule: Retention, now: datetime) -> bool:
        async with self._spine.database.connection() as connection, connection.transaction():
            if not await connection.fetchval(sql.try_lock):
                return False
            outcome = await connection.execute(rule.statement, now - rule.age, _ROWS_AT_A_TIME)
        return int(outcome.split()[-1]) >= _ROWS_AT_A_TIME
