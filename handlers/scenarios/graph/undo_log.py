"""Changes to memory that can be taken back, so that it never runs ahead of the database."""

from typing import Any, TypeVar

from gridwarden.handlers.scenarios.core.engine import Engine
from gridwarden.handlers.scenarios.core.facts import Fact
from gridwarden.handlers.scenarios.core.graph import EdgeKey
from gridwarden.handlers.scenarios.core.nodes import Properties

Index = TypeVar("Index")
Value = TypeVar("Value")


class UndoLog:
    def __init__(self, engine: Engine) -> None:
        self.entered: list[Fact] = []
        """The facts whose explanation was written."""
        self._engine = engine
        self._entries: list[tuple[dict[Any, Any], Any, Any]] = []
        self._vertices: dict[str, Properties] = {}
        self._edges: dict[EdgeKey, bool] = {}

    def put(self, mapping: dict[Index, Value], key: Index, value: Value) -> None:
        self._entries.append((mapping, key, mapping.get(key)))
        mapping[key] = value

    def remove(self, mapping: dict[Index, Any], key: Index) -> None:
        self._entries.append((mapping, key, mapping.pop(key, None)))

    def set_vertex(self, vertex: str, properties: Properties) -> None:
        self._vertices.setdefault(vertex, self._engine.graph.properties(vertex))
        self._engine.graph.set_vertex(vertex, properties)

    def set_edge(self, edge: EdgeKey, exists: bool) -> None:
        self._edges.setdefault(edge, self._engine.graph.has_edge(edge))
        self._engine.graph.set_edge(edge, exists)

    def take_back(self) -> None:
        """Deductions depend on the graph alone, so restoring it restores them."""
        for mapping, key, value in reversed(self._entries):
            if value is None:
                mapping.pop(key, None)
            else:
                mapping[key] = value
        for edge, existed in self._edges.items():
            self._engine.graph.set_edge(edge, existed)
        for vertex, properties in self._vertices.items():
            self._engine.graph.set_vertex(vertex, properties)
        for fact in (*self._engine.settle(), *self.entered):
            fact.forget_witness()
