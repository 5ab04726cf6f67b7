"""The graph that conditions see: what datasources report, and the deductions on top."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

from gridwarden.handlers.scenarios.core.facts import Fact, FactKey, Kind
from gridwarden.handlers.scenarios.core.matcher import Matcher, attach, detach
from gridwarden.handlers.scenarios.core.nodes import (
    CAUSES,
    MARK_KEYS,
    ON,
    STATE_KEYS,
    Node,
    Properties,
    Reader,
    inward,
    outward,
    reader,
)
from gridwarden.handlers.scenarios.core.rankings import DEDUCED_TYPE, Rankings
from gridwarden.handlers.scenarios.core.rules import Rule
from gridwarden.handlers.scenarios.core.selectors import Selector

EdgeKey = tuple[str, str, str]
"""Source, label and target."""

_HIDDEN_BY = {Kind.STATE: ("state", *STATE_KEYS), Kind.MARK: tuple(MARK_KEYS)}


class Graph:
    """While `matcher` is None, changes are stored and nothing is matched."""

    def __init__(self, stabilise: Callable[[], None], doubt: Callable[[FactKey], None]) -> None:
        self.nodes: dict[str, Node] = {}
        """The reported vertices, and those that so far only an edge names."""
        self.matcher: Matcher | None = None
        self._stabilise = stabilise
        self._doubt = doubt
        """Hears of a deduction that hides a change to what is reported, and may rest on that."""
        self._alarms: set[Node] = set()
        # A causal edge may be reported, deduced or both.
        self._reported_causes: set[tuple[Node, Node]] = set()
        self._deduced_causes: set[tuple[Node, Node]] = set()
        self._maybe_unused: list[Node] = []
        self._copied: dict[Selector, list[Reader]] = {}
        self._sees_states = self._sees_causes = False

    def start(self, matcher: Matcher, rules: Sequence[Rule], rankings: Rankings) -> None:
        """Forget every deduction, and show the reported graph to a new matcher."""
        for alarm in self._alarms:
            for target in list(alarm.links.get(outward(ON), ())):
                detach(alarm, ON, target)
        self._deduced_causes, self._alarms, self._copied = set(), set(), {}
        causal_keys = (outward(CAUSES), inward(CAUSES))
        for node in self.nodes.values():
            node.state, node.down = None, False
            for key in causal_keys:
                node.links.pop(key, None)
        for source, target in self._reported_causes:
            attach(source, CAUSES, target)
        keys, labels = set(), set()
        for rule in rules:
            condition = rule.condition
            labels |= {edge.label for edge in condition.present | condition.absent}
            keys |= {t.key for each in condition.entities.values() for e in each for t in e}
            for entity, key in rule.attributes:
                selector = matcher.index.selectors[condition.entities[entity]]
                self._copied.setdefault(selector, []).append(reader(key, rankings))
                keys.add(key)
        self._sees_states, self._sees_causes = (
            bool(keys & (STATE_KEYS | MARK_KEYS)),
            CAUSES in labels,
        )
        self.matcher = matcher
        matcher.start(self.nodes.values())

    def properties(self, vertex: str) -> Properties:
        """Empty if there is no such vertex."""
        node = self.nodes.get(vertex)
        return node.properties if node else {}

    def has_edge(self, edge: EdgeKey) -> bool:
        source, label, target = self.nodes.get(edge[0]), edge[1], self.nodes.get(edge[2])
        if label == CAUSES:
            return (source, target) in self._reported_causes
        return source is not None and target in source.links.get(outward(label), ())

    def shared(self, edge: EdgeKey) -> EdgeKey:
        """An existing edge, spelt with the strings that the graph holds already."""
        return self.nodes[edge[0]].id, sys.intern(edge[1]), self.nodes[edge[2]].id

    def edges_of(self, vertex: str) -> set[EdgeKey]:
        """The reported edges that start or end there."""
        node = self.nodes.get(vertex)
        found = set()
        for key, neighbours in node.links.items() if node else ():
            label = key[1:]
            for other in (each.id for each in neighbours if not each.nesting):
                found.add(
                    (other, label, vertex) if key == inward(label) else (vertex, label, other)
                )
        return set(filter(self.has_edge, found))

    def set_vertex(self, vertex: str, properties: Properties) -> None:
        """Empty `properties` take the vertex away, but not its edges."""
        node = self._node(vertex)
        if properties and node.properties and properties["type"] != node.properties["type"]:
            # The type ranks its states and is copied to its alarms, so all those start afresh.
            self._begin_update(node, "properties", {})
            if self.matcher:
                self._stabilise()
        for kind, keys in _HIDDEN_BY.items() if node.state or node.down else ():
            if any(properties.get(key) != node.properties.get(key) for key in keys):
                self._doubt((kind, node, None))
        self._begin_update(node, "properties", properties)
        if not properties:
            self._maybe_unused.append(node)

    def set_edge(self, edge: EdgeKey, exists: bool) -> None:
        if exists == self.has_edge(edge):
            return
        source, label, target = self._node(edge[0]), edge[1], self._node(edge[2])
        if label == CAUSES:
            self._reported_causes ^= {(source, target)}
        if not exists:
            self._maybe_unused += (source, target)
        if label != CAUSES or (source, target) not in self._deduced_causes:
            self._join(source, label, target, exists)
        else:
            self._doubt((Kind.LINK, target, source))

    def prune(self) -> None:
        while self._maybe_unused:
            node = self._maybe_unused.pop()
            if not node.properties and not node.links and self.nodes.get(node.id) is node:
                del self.nodes[node.id]

    def show_alarm(self, fact: Fact) -> None:
        alarm, target = fact.alarm, fact.target
        if fact.value is None:
            self._join(alarm, ON, target, False)
            self._alarms.remove(alarm)
            self._begin_update(alarm, "properties", {})
            return
        properties = {
            "id": alarm.id,
            "category": "ALARM",
            "type": DEDUCED_TYPE,
            "name": fact.detail,
            "severity": fact.value,
            "state": "Active",
            "resource_id": target.id,
            "vitrage_resource_id": target.id,
            "vitrage_resource_type": target.properties.get("type"),
        }
        self._begin_update(alarm, "properties", properties)
        if alarm not in self._alarms:
            self._alarms.add(alarm)
            self._join(alarm, ON, target, True)

    def show_state(self, fact: Fact) -> None:
        if self._sees_states:
            self._begin_update(fact.target, "state", fact.value)
        else:
            fact.target.state = fact.value

    def show_mark(self, fact: Fact) -> None:
        self._begin_update(fact.target, "down", fact.value is not None)

    def show_link(self, fact: Fact) -> None:
        if self._sees_causes:
            ends = (fact.detail, fact.target)
            self._deduced_causes ^= {ends}
            if ends not in self._reported_causes:
                self._join(fact.detail, CAUSES, fact.target, fact.value is not None)

    def _node(self, vertex: str) -> Node:
        node = self.nodes.get(vertex)
        if node is None:
            node = self.nodes[vertex] = Node(vertex)
        return node

    def _join(self, source: Node, label: str, target: Node, exists: bool) -> None:
        if matcher := self.matcher:
            (matcher.link if exists else matcher.unlink)(source, label, target)
        else:
            (attach if exists else detach)(source, label, target)

    def _begin_update(self, node: Node, field: str, value: Any) -> None:
        before = self._copies(node) if self._copied and self.matcher else None
        setattr(node, field, value)
        if self.matcher:
            self.matcher.refit(node)
            for selector, values in self._copies(node).items() if before else ():
                if before and before.get(selector, values) != values:
                    self.matcher.repeat(node, selector)

    def _copies(self, node: Node) -> dict[Selector, list[Any]]:
        """The node's properties that `get_attr` copies into deductions."""
        return {
            selector: [read(node) for read in self._copied[selector]]
            for selector in node.fits
            if selector in self._copied
        }
