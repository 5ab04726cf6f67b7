"""Reads alarms, resources and templates from the database, so any daemon can answer."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from gridwarden.handlers.scenarios.actions.dispatch import active_actions
from gridwarden.handlers.scenarios.queries.alarms import AlarmFilter, Alarms
from gridwarden.handlers.scenarios.queries.filters import VertexFilter
from gridwarden.handlers.scenarios.queries.resources import Resources, find_vertices
from gridwarden.schema.pages import Page
from gridwarden.schema.scenarios import (
    ActiveAction,
    Alarm,
    AlarmCounts,
    Direction,
    GraphVertex,
    RootCauses,
    TemplateReport,
    TemplateSubmission,
    Topology,
)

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

    async def find_vertices(self, wanted: Sequence[Mapping[str, object]]) -> list[list[str]]:
        async with self._connect() as connection:
            return await find_vertices(connection, wanted)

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
