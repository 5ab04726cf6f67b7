"""Resources and alarms in Vitrage's form: flat objects, and graphs of them."""

import operator
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple
from urllib.parse import quote

import orjson

from gridwarden.handlers.scenarios.core.nodes import OWN_ID
from gridwarden.handlers.scenarios.queries.filters import VertexFilter
from gridwarden.schema.graph import Category
from gridwarden.schema.scenarios import AlarmDetails, GraphVertex
from gridwarden.schema.times import format_instant

Node = dict[str, Any]

_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Link(NamedTuple):
    """Between two `vitrage_id`s."""

    source: str
    label: str
    target: str


def resource_id(vertex: str) -> str:
    """The client appends a `vitrage_id` to a path as it is."""
    return quote(vertex, safe="")


def _without_nulls(node: Node) -> Node:
    return {key: value for key, value in node.items() if value is not None}


def resource_node(resource: GraphVertex) -> Node:
    own = {
        "id": resource.properties.get(OWN_ID, resource.id),
        "vitrage_id": resource_id(resource.id),
        "vitrage_category": resource.category,
        "vitrage_type": resource.type,
        "vitrage_datasource_name": resource.datasource,
        "vitrage_is_deleted": False,
        "vitrage_is_placeholder": False,
        "vitrage_state": resource.deduced_state,
        "vitrage_aggregated_state": resource.aggregated_state,
        "vitrage_operational_state": resource.operational_state,
        "is_marked_down": resource.marked_down or None,
    }
    return resource.properties | _without_nulls(own)


def alarm_node(alarm: AlarmDetails) -> Node:
    target = alarm.target and resource_id(alarm.target)
    deduced = {"resource_id": target} if alarm.deduced else {}
    defaults = {"state": "Active", "severity": alarm.severity.lower(), **deduced}
    own = {
        "id": alarm.vertex,
        "name": alarm.name,
        "state": "Inactive" if alarm.cleared else None,
        "vitrage_id": str(alarm.id),
        "vitrage_category": Category.ALARM.value,
        "vitrage_type": alarm.type,
        "vitrage_is_deleted": alarm.cleared is not None,
        "vitrage_is_placeholder": False,
        "vitrage_aggregated_severity": alarm.severity,
        "vitrage_operational_severity": alarm.operational,
        "vitrage_resource_id": target,
        "vitrage_resource_type": alarm.target_type,
        "vitrage_resource_project_id": alarm.target_project,
        "start_timestamp": format_instant(alarm.raised),
        "update_timestamp": format_instant(alarm.cleared or alarm.raised),
        "end_timestamp": alarm.cleared and format_instant(alarm.cleared),
    }
    return defaults | alarm.properties | _without_nulls(own)


def as_graph(nodes: Iterable[Node], links: Iterable[Link]) -> dict[str, Any]:
    """NetworkX's node-link form, in which a link names its ends by their positions."""
    numbered = [node | {"graph_index": index} for index, node in enumerate(nodes)]
    position = {node["vitrage_id"]: node["graph_index"] for node in numbered}
    joined = [
        {"source": position[source], "target": position[target], "key": label}
        | {"relationship_type": label, "vitrage_is_deleted": False}
        for source, label, target in links
        if source in position and target in position
    ]
    return {"directed": True, "multigraph": True, "graph": {}, "nodes": numbered, "links": joined}


def selected(nodes: Iterable[Node], query: str | None) -> list[Node]:
    """A query may test what only this form has, such as `vitrage_operational_state`."""
    if not query:
        return list(nodes)
    VertexFilter(query)  # Refuses a malformed query, and says why.
    parsed = orjson.loads(query)
    return [node for node in nodes if _passes(node, parsed)]


def _passes(node: Node, query: dict[str, Any]) -> bool:
    [(word, operand)] = query.items()
    if word in ("and", "or"):
        return (all if word == "and" else any)(_passes(node, part) for part in operand)
    try:
        return all(_COMPARISONS[word](node.get(key), value) for key, value in operand.items())
    except TypeError:
        return False
