"""Questions about the graph, answered from the database."""

from itertools import count

import orjson
from asyncpg import Record

from gridwarden.handlers.scenarios.core.nodes import ON
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.handlers.scenarios.queries.filters import VertexFilter
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.paging import fetch_fitting
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.work.pacing import paced
from gridwarden.schema import limits
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.graph import Category
from gridwarden.schema.pages import Page, rows_to_fetch
from gridwarden.schema.scenarios import Direction, GraphEdge, GraphVertex, Topology

sql = Statements(__file__)

_MOST_NEIGHBOURS = 200_000


class Resources:
    def __init__(self, connection: Connection, rankings: Rankings) -> None:
        self._connection = connection
        self._rankings = rankings

    async def page(self, wanted: VertexFilter, after: str, limit: int) -> Page[GraphVertex]:
        found, more = await self._select(wanted, "id > $", after, limit)
        total = await self._connection.fetchval(
            f"{sql.count} WHERE {wanted.condition}", *wanted.values
        )
        return Page(items=found, total=total, next=found[-1].id if more else None)

    async def one(self, vertex: str) -> GraphVertex:
        found, _ = await self._select(VertexFilter(None), "id = $", vertex, 1)
        if found:
            return found[0]
        raise NotFoundError(f"no vertex has the id {vertex!r:.200}")

    async def topology(
        self,
        wanted: VertexFilter,
        root: str | None,
        depth: int | None,
        direction: Direction,
        limit: int,
    ) -> Topology:
        """The resources that pass the filter and can be reached through such, with their alarms."""
        if root is None:
            vertices, cut = await self._select(wanted, "id > $", "", limit)
        else:
            vertices, cut = await self._reach(wanted, root, depth, direction, rows_to_fetch(limit))
        cut |= len(vertices) > limit
        ids = [vertex.id for vertex in vertices[:limit]]
        rows = await self._connection.fetch(f"{sql.edges_among} LIMIT {_MOST_NEIGHBOURS}", ids)
        edges = [GraphEdge(**row) async for row in paced(rows)]
        cut |= len(rows) == _MOST_NEIGHBOURS
        alarms = await self._connection.fetch(sql.alarms_on, ids, rows_to_fetch(limit))
        shown = [alarm for alarm in alarms[:limit] if alarm["vertex"] != root]
        return Topology(
            vertices=vertices[:limit] + list({a["id"]: _alarm_vertex(a) for a in shown}.values()),
            edges=edges
            + [GraphEdge(source=a["vertex"], label=ON, target=a["target"]) for a in shown],
            truncated=cut or len(alarms) > limit,
        )

    async def _reach(
        self, wanted: VertexFilter, root: str, depth: int | None, direction: Direction, most: int
    ) -> tuple[list[GraphVertex], bool]:
        """Breadth first. Also tells whether some neighbours were left unexamined."""
        frontier = [await self.one(root)]
        reached, tried, cut, size = list(frontier), {root}, False, 0
        for _ in count() if depth is None else range(depth):
            if not frontier or len(reached) >= most:
                break
            ids = [vertex.id for vertex in frontier]
            rows = await self._connection.fetch(sql.neighbours, ids, direction, _MOST_NEIGHBOURS)
            cut |= len(rows) >= _MOST_NEIGHBOURS
            fresh = {row[0] for row in rows} - tried
            tried |= fresh
            room = most - len(reached)
            frontier, more = await self._select(wanted, "id = ANY ($)", list(fresh), room)
            reached += frontier
            size += sum(len(orjson.dumps(vertex.properties)) for vertex in frontier)
            if more or size > limits.LIST_BYTES:
                return reached, True
        return reached, cut

    async def _select(
        self, wanted: VertexFilter, test: str, value: object, limit: int
    ) -> tuple[list[GraphVertex], bool]:
        """As many as fit one answer, and whether there are more."""
        test = test.replace("$", f"${len(wanted.values) + 1}")
        most = rows_to_fetch(limit)
        statement = f"{sql.vertices} WHERE {wanted.condition} AND {test} ORDER BY id LIMIT {most:d}"
        values = (*wanted.values, value)
        rows, fitting = await fetch_fitting(self._connection, statement, *values, limit=limit)
        return [self._vertex(row) async for row in paced(rows[:fitting])], len(rows) > fitting

    def _vertex(self, row: Record) -> GraphVertex:
        properties = row["properties"]
        identity = {key: properties.pop(key) for key in ("id", "category", "type")}
        state = self._rankings.aggregated_state(
            identity["type"], properties.get("state"), row["state"]
        )
        return GraphVertex(
            **identity,
            properties=properties,
            datasource=row["datasource"],
            deduced_state=row["state"],
            aggregated_state=None if state is None else str(state).upper(),
            operational_state=self._rankings.grade(identity["type"], state).operational,
            marked_down=row["marked_down"],
        )


def _alarm_vertex(row: Record) -> GraphVertex:
    properties = {key: row[key] for key in ("name", "severity", "template")}
    return GraphVertex(
        id=row["vertex"], category=Category.ALARM, type=row["type"], properties=properties
    )
