"""`vitrage resource` and `vitrage topology`."""

from collections import Counter, defaultdict
from itertools import count
from typing import Any, Literal
from urllib.parse import unquote

from pydantic import BaseModel, Field

from gridwarden.daemon.adapters.vitrage.nodes import (
    Link,
    Node,
    alarm_node,
    as_graph,
    resource_id,
    resource_node,
    selected,
)
from gridwarden.daemon.adapters.vitrage.protocol import Reader, VitrageRouter
from gridwarden.daemon.http.dependencies import Running
from gridwarden.handlers.scenarios.core.nodes import CAUSES, ON
from gridwarden.handlers.scenarios.queries.alarms import AlarmFilter
from gridwarden.handlers.scenarios.queries.filters import VertexFilter
from gridwarden.schema import limits
from gridwarden.schema.faults import InputError
from gridwarden.schema.graph import Category
from gridwarden.schema.scenarios import Direction

router = VitrageRouter()

_MOST_VERTICES = 200_000
_CLUSTER = "OpenStack Cluster"
_TREE_TYPES = ("openstack.cluster", "nova.zone", "nova.host", "nova.instance")


class ResourceQuestion(BaseModel):
    resource_type: str | None = None
    query: str | None = None
    group_by: str | None = None


class TopologyQuestion(BaseModel):
    graph_type: Literal["graph", "tree"] = "graph"
    root: str | None = None
    depth: int | None = Field(default=None, ge=0)
    query: str | None = None


@router.post("/v1/resources")
async def list_resources(asked: ResourceQuestion, _: Reader, daemon: Running) -> list[Node]:
    wanted = VertexFilter(None, category=Category.RESOURCE, type=asked.resource_type)
    nodes: list[Node] = []
    after: str | None = ""
    while after is not None:
        page = await daemon.jobs.scenarios.queries.resources(wanted, after, limits.PAGE_ITEMS)
        nodes += selected(map(resource_node, page.items), asked.query)
        after = page.next
    return nodes


@router.post("/v1/resources/count")
async def count_resources(
    asked: ResourceQuestion, caller: Reader, daemon: Running
) -> dict[str, int]:
    nodes = await list_resources(asked, caller, daemon)
    return Counter(str(node.get(asked.group_by or "vitrage_type", "")) for node in nodes)


@router.get("/v1/resources/{vertex:path}")
async def show_resource(vertex: str, _: Reader, daemon: Running) -> Node:
    return resource_node(await daemon.jobs.scenarios.queries.resource(vertex))


@router.post("/v1/topology")
async def show_topology(asked: TopologyQuestion, _: Reader, daemon: Running) -> dict[str, Any]:
    is_tree = asked.graph_type == "tree"
    root = unquote(asked.root) if asked.root else _CLUSTER if is_tree else None
    if root is None and asked.depth is not None:
        raise InputError("depth: a graph needs a root to count from")
    direction = Direction.OUT if is_tree else Direction.BOTH
    found, links = await _graph(daemon, root, asked.depth, direction)
    if is_tree and not asked.query:
        found = [node for node in found if node["vitrage_type"] in _TREE_TYPES]
    nodes = {node["vitrage_id"]: node for node in selected(found, asked.query)}
    if root is None:
        return as_graph(nodes.values(), links)
    parents = _walk(nodes, links, resource_id(root), asked.depth, direction)
    return _as_tree(nodes, parents) if is_tree else as_graph(map(nodes.__getitem__, parents), links)


async def _graph(
    daemon: Running, root: str | None, depth: int | None, direction: Direction
) -> tuple[list[Node], list[Link]]:
    queries, resources = daemon.jobs.scenarios.queries, VertexFilter(None, category="RESOURCE")
    topology = await queries.topology(resources, root, depth, direction, _MOST_VERTICES)
    if topology.truncated:
        raise InputError(f"more than the limit of {_MOST_VERTICES:,} vertices; give root and depth")
    alarms = await queries.alarm_details(AlarmFilter(), _MOST_VERTICES)
    numbers = {alarm.vertex: str(alarm.id) for alarm in alarms}
    nodes = [resource_node(each) for each in topology.vertices if each.category != Category.ALARM]
    links = [
        Link(numbers.get(source) or resource_id(source), label, resource_id(target))
        for source, label, target in ((e.source, e.label, e.target) for e in topology.edges)
        if label == ON or source not in numbers
    ]
    causal = await queries.causal_links([alarm.id for alarm in alarms])
    links += (Link(str(cause), CAUSES, str(effect)) for cause, effect in causal)
    return nodes + list(map(alarm_node, alarms)), links


def _walk(
    nodes: dict[str, Node], links: list[Link], root: str, depth: int | None, direction: Direction
) -> dict[str, str | None]:
    """Breadth first: each node that is reached, and the one that it was reached from."""
    neighbours = defaultdict(list)
    for source, _, target in links:
        neighbours[source].append(target)
        if direction is Direction.BOTH:
            neighbours[target].append(source)
    parents: dict[str, str | None] = {root: None} if root in nodes else {}
    frontier = list(parents)
    for _level in count() if depth is None else range(depth):
        steps = ((other, node) for node in frontier for other in neighbours[node])
        reached = {other: node for other, node in steps if other in nodes and other not in parents}
        if not reached:
            break
        parents |= reached
        frontier = list(reached)
    return parents


def _as_tree(nodes: dict[str, Node], parents: dict[str, str | None]) -> Node:
    for index, (key, parent) in enumerate(parents.items()):
        nodes[key]["graph_index"] = index
        if parent is not None:
            nodes[parent].setdefault("children", []).append(nodes[key])
    return next((nodes[key] for key in parents), {})
