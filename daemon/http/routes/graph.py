"""The graph's resources and topology."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query

from gridwarden.daemon.http.dependencies import Paging, Reader, Running
from gridwarden.handlers.scenarios.queries.filters import VertexFilter
from gridwarden.schema import limits
from gridwarden.schema.graph import Category
from gridwarden.schema.names import Name, check_name
from gridwarden.schema.pages import Page
from gridwarden.schema.scenarios import Direction, GraphVertex, Topology

router = APIRouter(prefix="/api/v1", tags=["graph"])


async def _resources(
    kind: Annotated[Name | None, Query(alias="type")] = None,
    state: Annotated[Name | None, Query(description="The deduced state.")] = None,
    query: Annotated[
        str | None, Query(description='Comparisons like `{"==": {"name": "x"}}` in `and` and `or`.')
    ] = None,
) -> VertexFilter:
    return VertexFilter(query, category=Category.RESOURCE, type=kind, deducedState=state)


Filtered = Annotated[VertexFilter, Depends(_resources)]


@router.get("/resources")
async def list_resources(
    _: Reader, daemon: Running, paging: Paging, wanted: Filtered
) -> Page[GraphVertex]:
    """The graph's resources, by id."""
    after = check_name(paging.cursor or "")
    return await daemon.jobs.scenarios.queries.resources(wanted, after, paging.limit)


@router.get("/resources/{vertex:path}")
async def show_resource(vertex: Name, _: Reader, daemon: Running) -> GraphVertex:
    """One vertex."""
    return await daemon.jobs.scenarios.queries.resource(vertex)


@router.get("/topology")
async def show_topology(
    _: Reader,
    daemon: Running,
    wanted: Filtered,
    root: Name | None = None,
    depth: Annotated[int | None, Query(ge=0, description="Edges from the root.")] = None,
    direction: Direction = Direction.BOTH,
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_ITEMS)] = 1000,
) -> Topology:
    """Resources, the edges among them and the alarms on them. The filter also stops the walk."""
    return await daemon.jobs.scenarios.queries.topology(wanted, root, depth, direction, limit)
