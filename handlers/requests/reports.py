"""What went wrong, and how much was finished: requests counted in groups."""

from datetime import UTC, datetime, timedelta

from asyncpg import Record

from gridwarden.handlers.requests.filters import FAILURES, IN_TROUBLE, condition_of
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.spine import Spine
from gridwarden.schema.faults import InputError
from gridwarden.schema.request_reports import Activity, ErrorGroup, FailedLink, Interval
from gridwarden.schema.request_views import RequestFilter

sql = Statements(__file__)

_EPOCH = datetime.fromtimestamp(0, UTC)
_USUAL_PERIOD = timedelta(days=1)
_MOST_INTERVALS = 60
_STEPS = [timedelta(minutes=minutes) for minutes in (1, 5, 15, 30, 60, 180, 360, 720)]


class Reports:
    def __init__(self, spine: Spine) -> None:
        self._spine = spine

    async def errors(self, wanted: RequestFilter) -> list[ErrorGroup]:
        """Failed and failing requests by cause, storage and operation, the largest group first."""
        return [ErrorGroup(**row) for row in await self._failures(sql.by_cause, wanted)]

    async def links(self, wanted: RequestFilter) -> list[FailedLink]:
        return [FailedLink(**row) for row in await self._failures(sql.by_link, wanted)]

    async def activity(self, wanted: RequestFilter) -> Activity:
        """The requests that finished in each interval of a period: by default, the last day."""
        until = wanted.until or self._spine.clock.now()
        since = wanted.since or until - _USUAL_PERIOD
        if since >= until:
            raise InputError("since must be in the past, and before until")
        step = _step(until - since)
        conditions, values = condition_of(wanted.model_copy(update={"since": since}))
        statement = sql.activity.format(conditions=conditions, step=f"${len(values) + 1}")
        async with self._spine.database.connection() as connection:
            rows = await connection.fetch(statement, *values, step)
        counted = {row["time"]: Interval(**row) for row in rows}
        first = since - (since - _EPOCH) % step
        starts = (first + number * step for number in range(-((first - until) // step)))
        intervals = [counted.get(start) or Interval(time=start) for start in starts]
        return Activity(step=int(step.total_seconds()), items=intervals)

    async def _failures(self, statement: str, wanted: RequestFilter) -> list[Record]:
        conditions, values = condition_of(wanted)
        troubled = sql.failures.format(
            in_trouble=IN_TROUBLE, conditions=conditions, failures=FAILURES
        )
        if wanted.cause:
            # A request's other failures would otherwise show as groups of their own.
            values.append(wanted.cause)
            troubled += f" JOIN (SELECT ${len(values)}::text AS cause) AS chosen USING (cause)"
        async with self._spine.database.connection() as connection:
            return await connection.fetch(statement.format(troubled=troubled), *values)


def _step(period: timedelta) -> timedelta:
    shortest = period / _MOST_INTERVALS
    return next((step for step in _STEPS if step >= shortest), timedelta(days=shortest.days + 1))
