"""Finds resources by their properties, in time that does not grow with the graph."""

from collections.abc import Iterator, Sequence
from itertools import product

from gridwarden.handlers.scenarios.core.graph import Graph
from gridwarden.handlers.scenarios.core.nodes import Properties, qualified_id
from gridwarden.schema.graph import Category
from gridwarden.schema.reports import Criteria

Keys = tuple[str, ...]
Values = tuple[str, ...]
Lookup = tuple[Keys, Values]
"""The names of some properties, and the values that they are to have."""

_BY_ID: Keys = ("id",)
_VITRAGE_KEYS = {"vitrage_id": "id", "vitrage_type": "type", "vitrage_category": "category"}
_MOST_TARGETS = 1000


def lookups_for(sought: Sequence[Criteria]) -> set[Lookup]:
    """Only a resource that answers one of these can change what `Finder.find` gives."""
    return {lookup for criteria in sought for lookup in _lookups(_in_our_keys(criteria))}


def _in_our_keys(criteria: Criteria) -> Criteria:
    return {_VITRAGE_KEYS.get(key, key): value for key, value in criteria.items()}


def _lookups(criteria: Criteria) -> list[Lookup]:
    if "id" not in criteria:
        keys = tuple(sorted(criteria))
        return [(keys, tuple(criteria[key] for key in keys))]
    ids = [criteria["id"]]
    if "type" in criteria:
        ids.append(qualified_id(criteria["type"], criteria["id"]))
    return [(_BY_ID, (vertex,)) for vertex in ids]


def _texts(value: object) -> list[str]:
    """What a label may say to name this value."""
    members = value if isinstance(value, list) else [value]
    return [str(member) for member in members if isinstance(member, str | int)]


def _values(properties: Properties, keys: Keys) -> Iterator[Values]:
    if properties.get("category") == Category.RESOURCE:
        yield from product(*(_texts(properties.get(key)) for key in keys))


class Finder:
    """Each set of property names gets an index when it is first asked for."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._indexes: dict[Keys, dict[Values, set[str]]] = {}
        self._indexed: set[Keys] = set()

    def find(self, sought: Sequence[Criteria]) -> list[str]:
        for position, criteria in enumerate(sought):
            found = self._fitting(_in_our_keys(criteria))
            if len(found) == 1 or (found and position == 0):
                return sorted(found)[:_MOST_TARGETS]
        return []

    def follow(self, vertex: str, before: Properties, after: Properties) -> list[Lookup]:
        """Take in the change of a vertex. Returns the lookups that it answered or now answers."""
        affected: list[Lookup] = [(_BY_ID, (vertex,))]
        for keys in self._indexed:
            index = self._indexes.get(keys)
            for values in _values(before, keys):
                affected.append((keys, values))
                if index is not None and values in index:
                    index[values].discard(vertex)
                    if not index[values]:
                        del index[values]
            for values in _values(after, keys):
                affected.append((keys, values))
                if index is not None:
                    index.setdefault(values, set()).add(vertex)
        return affected

    def expect(self, keys: Keys) -> None:
        """Have `follow` tell of the lookups by these names."""
        if keys != _BY_ID:
            self._indexed.add(keys)

    def forget(self) -> None:
        """Call when the graph has changed without `follow`."""
        self._indexes.clear()

    def _fitting(self, criteria: Criteria) -> set[str]:
        if "id" not in criteria:
            [(keys, values)] = _lookups(criteria)
            return self._index(keys).get(values, set())
        others = {key: value for key, value in criteria.items() if key != "id"}
        return {
            vertex
            for _, (vertex,) in _lookups(criteria)
            if tuple(others.values()) in _values(self._graph.properties(vertex), tuple(others))
        }

    def _index(self, keys: Keys) -> dict[Values, set[str]]:
        if keys not in self._indexes:
            self.expect(keys)
            index = self._indexes[keys] = {}
            for node in self._graph.nodes.values():
                for values in _values(node.properties, keys):
                    index.setdefault(values, set()).add(node.id)
        return self._indexes[keys]
