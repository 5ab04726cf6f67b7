"""Completes a partial match, always by way of the fewest candidates."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from gridwarden.handlers.scenarios.core.errors import RunawayError
from gridwarden.handlers.scenarios.core.nodes import Node, inward, outward
from gridwarden.handlers.scenarios.core.rules import Condition
from gridwarden.handlers.scenarios.core.selectors import Alternatives, Selector

Row = tuple[Node, ...]
"""A match: a vertex for each slot, that is, for each bound entity of a condition."""

_NO_NODES: frozenset[Node] = frozenset()


class Link(NamedTuple):
    """A relationship between slots. Under `not`, an end may have none."""

    source: int | None
    target: int | None
    label: str
    sources: Selector
    targets: Selector


class _Step(NamedTuple):
    slot: int
    selector: Selector
    joins: list[tuple[int, str]]
    """Filled slots whose neighbour the vertex must be, each with its key in `Node.links`."""


class _Stage(NamedTuple):
    """What there is to do once certain slots are filled."""

    steps: list[_Step]
    edges: list[tuple[int, str, int]]
    loops: list[tuple[int, str, int]]
    absences: list[Link]
    unfilled: frozenset[Selector]


class Search:
    def __init__(self, condition: Condition, selectors: Mapping[Alternatives, Selector]) -> None:
        self.condition = condition
        by_name = {name: selectors[entity] for name, entity in condition.entities.items()}
        slots = {name: slot for slot, name in enumerate(condition.bound)}
        self.selectors = [by_name[name] for name in condition.bound]
        self.present, self.absent = (
            [
                Link(slots.get(source), slots.get(target), label, by_name[source], by_name[target])
                for source, label, target in relationships
            ]
            for relationships in (condition.present, condition.absent)
        )
        self.steps_left: float = 0
        self.steps_spent = 0
        """The candidates that it has tried since the templates were installed."""
        self._edges = [(slots[s], label, slots[t]) for s, label, t in condition.present]
        self._stages: dict[int, _Stage] = {}

    def rows(
        self,
        slot: int | None = None,
        node: Node | None = None,
        other_slot: int | None = None,
        other: Node | None = None,
    ) -> list[Row]:
        """The matches that have up to two given vertices, known to fit, in the given slots."""
        row: list[Any] = [None] * len(self.selectors)
        filled = 0
        if slot is not None:
            row[slot] = node
            filled = 1 << slot
        if other_slot is not None:
            if slot is not None and (slot == other_slot) != (node is other):
                return []
            row[other_slot] = other
            filled |= 1 << other_slot
        found: list[Row] = []
        stage = self._stages.get(filled) or self._plan(filled)
        if _has_edges(row, stage.edges):
            self._extend(row, filled, stage, found)
        return found

    def _extend(self, row: list[Any], filled: int, stage: _Stage, found: list[Row]) -> None:
        steps, _, loops, absences, _ = stage
        if (loops or absences) and _is_ruled_out(row, stage):
            return
        if not steps:
            found.append(tuple(row))
            return
        slot, selector, joins = steps[0] if len(steps) == 1 else _narrowest(steps, row)
        candidates = selector.members
        for neighbour, key in joins:
            candidates = candidates & row[neighbour].links.get(key, _NO_NODES)
        self.steps_left -= len(candidates)
        self.steps_spent += len(candidates)
        if self.steps_left < 0:
            reason = "one event made a condition try more candidates than scenarios.max_steps"
            raise RunawayError(self.condition.template, reason)
        filled |= 1 << slot
        stage = self._stages.get(filled) or self._plan(filled)
        completes = not (stage.steps or stage.loops or stage.absences)
        for node in candidates:
            if node not in row:
                row[slot] = node
                if completes:
                    found.append(tuple(row))
                else:
                    self._extend(row, filled, stage, found)
                row[slot] = None

    def _plan(self, filled: int) -> _Stage:
        def known(slot: int | None) -> bool:
            return slot is None or bool(filled >> slot & 1)

        steps = [
            _Step(
                slot,
                selector,
                [(s, outward(label)) for s, label, t in self._edges if t == slot and known(s)]
                + [(t, inward(label)) for s, label, t in self._edges if s == slot and known(t)],
            )
            for slot, selector in enumerate(self.selectors)
            if not known(slot)
        ]
        steps.sort(key=lambda step: not step.joins)
        edges = [(s, outward(label), t) for s, label, t in self._edges if known(s) and known(t)]
        self._stages[filled] = stage = _Stage(
            steps,
            edges,
            [edge for edge in edges if edge[0] == edge[2]],
            [link for link in self.absent if known(link.source) and known(link.target)],
            frozenset(step.selector for step in steps),
        )
        return stage


def _has_edges(row: list[Any], edges: list[tuple[int, str, int]]) -> bool:
    for source, key, target in edges:
        if row[target] not in row[source].links.get(key, _NO_NODES):
            return False
    return True


def _is_ruled_out(row: list[Any], stage: _Stage) -> bool:
    blocked = (_is_blocked(link, row, stage.unfilled) for link in stage.absences)
    return not _has_edges(row, stage.loops) or any(blocked)


def _narrowest(steps: list[_Step], row: list[Any]) -> _Step:
    """Beside a hub, this is often an entity that no filled slot adjoins."""
    best, fewest = steps[0], None
    for step in steps:
        _, selector, joins = step
        count = len(selector.members)
        for neighbour, key in joins:
            neighbours = len(row[neighbour].links.get(key, _NO_NODES))
            if neighbours < count:
                count = neighbours
        if count <= 1 and joins:
            return step
        if fewest is None or count < fewest:
            best, fewest = step, count
    return best


def _is_blocked(link: Link, row: list[Any], unfilled: frozenset[Selector]) -> bool:
    """Whether the negated edge exists, however the row is completed."""

    def outsiders(one: set[Node], other: set[Node] | frozenset[Node]) -> Iterator[Node]:
        fewer, more = (one, other) if len(one) < len(other) else (other, one)
        return (n for n in fewer if n in more and n not in row and unfilled.isdisjoint(n.fits))

    sources, targets, onward = link.sources.members, link.targets.members, outward(link.label)
    if link.target is None:
        starts = outsiders(sources, sources) if link.source is None else [row[link.source]]
        return any(any(outsiders(targets, start.links.get(onward, _NO_NODES))) for start in starts)
    before = row[link.target].links.get(inward(link.label), _NO_NODES)
    return any(outsiders(sources, before)) if link.source is None else row[link.source] in before
