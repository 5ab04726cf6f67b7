"""Vertices as the matcher holds them, and their properties as templates see them."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from gridwarden.handlers.scenarios.core.rankings import Rankings

if TYPE_CHECKING:
    from gridwarden.handlers.scenarios.core.selectors import Selector

Properties = dict[str, Any]
Reader = Callable[["Node"], Any]

ON = "on"
CAUSES = "causes"
FITS_NOTHING: frozenset["Selector"] = frozenset()
STATE_KEYS = frozenset({"vitrage_state", "vitrage_aggregated_state", "vitrage_operational_state"})
SEVERITY_KEYS = frozenset(
    {"severity", "vitrage_aggregated_severity", "vitrage_operational_severity"}
)
MARK_KEYS = frozenset({"is_marked_down"})
OWN_ID = "own_id"
"""The property with the id that a resource was given, if its vertex has a `qualified_id`."""


def qualified_id(vertex_type: str, own_id: str) -> str:
    """The vertex id of a resource whose own id is taken by one of another type."""
    return f"{vertex_type}:{own_id}"


class Node:
    __slots__ = ("down", "fits", "id", "links", "nesting", "properties", "state")

    def __init__(self, vertex: str, nesting: int = 0) -> None:
        self.id = vertex
        self.nesting = nesting
        """0 for a reported vertex; for a deduced alarm, one more than its target's."""
        self.properties: Properties = {}
        """Empty while only an edge names the vertex."""
        self.links: dict[str, set[Node]] = {}
        """Neighbours by `outward(label)` and `inward(label)`."""
        self.fits = FITS_NOTHING
        self.state: str | None = None
        self.down = False


@lru_cache(maxsize=1024)
def outward(label: str) -> str:
    return ">" + label


@lru_cache(maxsize=1024)
def inward(label: str) -> str:
    return "<" + label


def _own_id(node: Node) -> Any:
    properties = node.properties
    if OWN_ID in properties and node.id == qualified_id(properties["type"], properties[OWN_ID]):
        return properties[OWN_ID]
    return properties.get("id")


def reader(key: str, rankings: Rankings) -> Reader:
    """How to get the property that a template calls `key`."""

    def own(node: Node) -> Any:
        return node.properties.get(key)

    def deduced_state(node: Node) -> Any:
        return node.state or node.properties.get("vitrage_state")

    def graded(node: Node) -> Any:
        properties = node.properties
        is_alarm = properties["category"] == "ALARM"
        if is_alarm != (key in SEVERITY_KEYS):
            return own(node)
        kind, value = properties["type"], properties.get("severity" if is_alarm else "state")
        if not is_alarm:
            value = rankings.aggregated_state(kind, value, deduced_state(node))
        if key.startswith("vitrage_operational"):
            return rankings.grade(kind, value).operational
        return value.upper() if isinstance(value, str) else value

    special: dict[str, Reader] = {
        "id": _own_id,
        "vitrage_id": lambda node: node.id,
        "vitrage_category": lambda node: node.properties["category"],
        "vitrage_type": lambda node: node.properties["type"],
        # In Vitrage these two exist only as aliases.
        "category": lambda node: None,
        "type": lambda node: None,
        "vitrage_state": deduced_state,
        "severity": own,
        "is_marked_down": lambda node: node.down or own(node),
    }
    return special.get(key, graded if key in STATE_KEYS | SEVERITY_KEYS else own)
