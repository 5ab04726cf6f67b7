"""Reads alarms, resources and templates from the database, so any daemon can answer."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from gridwarden.handlers.scenarios.actions.dispatch import active_actions
from gridwarden.handlers.scenarios.queries.alarms import AlarmFilter, Alarms
from gridwarden.handlers.scenarios.queries.datasources import datasource_states
from gridwarden.handlers.scenarios.queries.filters import VertexFilter
from gridwarden.handlers.scenarios.queries.resources import Resources
from gridwarden.schema.pages import Page
from gridwarden.schema.scenarios import (
    ActiveAction,
    Alarm,
    AlarmCounts,
    AlarmDetails,
    Direction,
    GraphVertex,
    RootCauses,
    TemplateReport,
    TemplateSubmission,
    Topology,
    UnplacedAlarm,
)
from gridwarden.schema.sources import SourceHealth

if TYPE_CHECKING:
    from gridwarden.handlers.scenarios.job import ScenariosJob


class Queries:
    """What routes and adapters may ask of the scenarios job."""

    def __init__(self, job: "ScenariosJob") -> None:
        self._job = job
        self._connect = job.spine.database.connection

    async def alarms(self, wanted: AlarmFilter, before: int, limit: int) -> Page[Alarm]:
        async with self._connect() as connection:
            return await Alarms(connection, self._job.rankings).page(wanted, before, limit)

    async def alarm_details(self, wanted: AlarmFilter, most: int) -> list[AlarmDetails]:
        async with self._connect() as connection:
            return await Alarms(connection, self._job.rankings).details(wanted, most)

    async def causal_links(self, causes: list[int]) -> list[tuple[int, int]]:
        async with self._connect() as connection:
            return await Alarms(connection, self._job.rankings).links_from(causes)

    async def unplaced_alarms(self, before: int, limit: int) -> Page[UnplacedAlarm]:
        async with self._connect() as connection:
            return await Alarms(connection, self._job.rankings).unplaced(before, limit)

    async def datasources(self) -> list[SourceHealth]:
        async with self._connect() as connection:
            return await datasource_states(connection, self._job.config, self._job.poller.health())

    async def gauges(self) -> dict[str, Mapping[str, int]]:
        """The counts for the metrics that any daemon can give."""
        async with self._connect() as connection:
            alarms = Alarms(connection, self._job.rankings)
            counts, unplaced = await alarms.counts(), await alarms.count_unplaced()
        return {
            "alarms": counts.operational,
            "reported_alarms": {
                "unplaced": unplaced,
                "placed": counts.total - counts.deduced - unplaced,
            },
        }

    async def alarm_counts(self) -> AlarmCounts:
        async with self._connect() as connection:
            return await Alarms(connection, self._job.rankings).counts()

    async def root_causes(self, alarm: str) -> RootCauses:
        async with self._connect() as connection:
            return await Alarms(connection, self._job.rankings).root_causes(alarm)

    async def resources(self, wanted: VertexFilter, after: str, limit: int) -> Page[GraphVertex]:
        async with self._connect() as connection:
            return await Resources(connection, self._job.rankings).page(wanted, after, limit)

    async def resource(self, vertex: str) -> GraphVertex:
        async with self._connect() as connection:
            return await Resources(connection, self._job.rankings).one(vertex)

    async def topology(
        self,
        wanted: VertexFilter,
        root: str | None,
        depth: int | None,
        direction: Direction,
        limit: int,
    ) -> Topology:
        async with self._connect() as connection:
            return await Resources(connection, self._job.rankings).topology(
                wanted, root, depth, direction, limit
            )

    async def templates(self) -> list[TemplateReport]:
        async with self._connect() as connection:
            return await self._job.templates.reports(connection)

    async def validate_template(self, submission: TemplateSubmission) -> TemplateReport:
        async with self._connect() as connection:
            return await self._job.templates.validate(connection, submission)

    async def active_actions(
        self, template: str | None, shadow: bool | None, after: str, limit: int
    ) -> Page[ActiveAction]:
        async with self._connect() as connection:
            return await active_actions(connection, template, shadow, after, limit)
