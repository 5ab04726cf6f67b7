"""Keeps the deductions equal to what evaluating every rule from scratch would give.

The matcher keeps the matches exact for what conditions see. `settle` then lets facts follow their
matches, stratum by stratum. In a recursive stratum a fact that has lost any support is first
withdrawn, with all that rests on it, and then derived anew, so a cycle cannot hold itself up.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from gridwarden.handlers.scenarios.core.errors import RunawayError
from gridwarden.handlers.scenarios.core.facts import (
    HOLDS,
    Fact,
    FactKey,
    Kind,
    Producer,
    Support,
    text_of,
)
from gridwarden.handlers.scenarios.core.graph import Graph
from gridwarden.handlers.scenarios.core.matcher import Matcher
from gridwarden.handlers.scenarios.core.nodes import Node
from gridwarden.handlers.scenarios.core.rankings import DEDUCED_TYPE, Rankings
from gridwarden.handlers.scenarios.core.rules import Condition
from gridwarden.handlers.scenarios.core.search import Row
from gridwarden.handlers.scenarios.core.strata import Stratum
from gridwarden.schema.config.scenarios import ScenarioSettings

_DEEPEST_ALARM_ON_ALARM = 5
_LONGEST_ID_BYTES = 2600
_MOST_CHANGES_OF_ONE_FACT = 64
_STEPS_PER_VERTEX = 20

_Claim = tuple[Fact, tuple[str, int], Support]


class Engine:
    """Change `graph`, then `settle`. Either may raise `RunawayError`."""

    def __init__(self) -> None:
        self.graph = Graph(self._stabilise, self._doubt)
        self.install([], ScenarioSettings())

    def install(
        self,
        strata: Sequence[Stratum],
        settings: ScenarioSettings,
        earned: Mapping[str, float] | None = None,
    ) -> None:
        """Start again from the reported graph. The next `settle` returns every fact.

        `max_steps` is meant for one event, and the graph is the work of many. So a condition that
        has kept up with them may try the further candidates that `earned` gives for its digest.
        """
        self.rankings = Rankings(settings.rankings)
        self.facts: dict[FactKey, Fact] = {}
        self._strata = strata
        self._max_steps = settings.max_steps
        self._due: defaultdict[int, dict[Fact, None]] = defaultdict(dict)
        self._suspects: defaultdict[int, set[Fact]] = defaultdict(set)
        self._cyclic: defaultdict[int, set[Fact]] = defaultdict(set)
        self._touched: dict[Fact, str | None] = {}
        self._producers: dict[Condition, list[Producer]] = {}
        for level, stratum in enumerate(strata):
            for rule in stratum.rules:
                producer = Producer(rule, level, stratum.recursive, self.rankings)
                self._producers.setdefault(rule.condition, []).append(producer)
        self._matches: dict[Condition, dict[Row, list[_Claim]]] = {c: {} for c in self._producers}
        self._matcher = Matcher(self._producers, self.rankings, self._begin, self._end)
        self._matcher.allow(self._allowance(), earned)
        rules = [rule for stratum in strata for rule in stratum.rules]
        self.graph.start(self._matcher, rules, self.rankings)

    def settle(self) -> list[Fact]:
        """The facts whose value or witness has changed since the last call, causes first."""
        self._stabilise()
        changed = []
        touched, self._touched = self._touched, {}
        for fact, former_value in touched.items():
            former_witness = fact.witness
            if fact.supports:
                fact.witness = fact.support_for_value()
            else:
                fact.witness = None
                del self.facts[fact.kind, fact.target, fact.detail]
                for level in fact.cycles:
                    self._cyclic[level].discard(fact)
            former_outranked = fact.outranked
            if former_outranked or (fact.kind is Kind.STATE and len(fact.supports) > 1):
                fact.outranked = fact.other_values()
            if (
                fact.value != former_value
                or fact.witness != former_witness
                or fact.outranked != former_outranked
            ):
                changed.append(fact)
        self.graph.prune()
        self._matcher.allow(self._allowance())
        return changed

    def allow_for(self, changes: int) -> None:
        """The next `settle` follows this many changes, each of which counts as an event."""
        self._matcher.allow(self._allowance() * max(changes, 1))

    def steps_spent(self) -> dict[str, int]:
        """The candidates that each condition has tried since `install`, by its digest."""
        return self._matcher.steps_spent()

    def _allowance(self) -> int:
        return self._max_steps + _STEPS_PER_VERTEX * len(self.graph.nodes)

    def _begin(self, condition: Condition, rows: list[Row]) -> None:
        matches, producers = self._matches[condition], self._producers[condition]
        for row in rows:
            if row not in matches:
                claims: list[_Claim] = []
                matches[row] = claims
                for producer in producers:
                    self._produce(producer, row, claims)

    def _produce(self, producer: Producer, row: Row, claims: list[_Claim]) -> None:
        kind, target, value = producer.kind, row[producer.target], producer.value
        if not (value := value if isinstance(value, str) else text_of(value, row)):
            return
        support = (producer, row)
        detail: Any = None
        if kind is Kind.ALARM:
            name = producer.alarm_name
            if name := name if isinstance(name, str) else text_of(name, row):
                fact = self._support((kind, target, name), value, support, claims)
                if fact.alarm is target:
                    fact.alarm = _alarm_node(name, target, producer)
                if producer.source is not None:
                    link = (Kind.LINK, fact.alarm, row[producer.source])
                    self._support(link, HOLDS, support, claims)
            return
        if kind is Kind.CALL:
            detail = producer.call_key(row)
        elif kind is Kind.LINK and producer.source is not None:
            detail = row[producer.source]
        self._support((kind, target, detail), value, support, claims)

    def _support(self, key: FactKey, value: str, support: Support, claims: list[_Claim]) -> Fact:
        fact = self.facts.get(key)
        if fact is None:
            fact = self.facts[key] = Fact(*key)
        producer = support[0]
        level = producer.level
        group = (value, level)
        fact.supports.setdefault(group, {})[support] = None
        claims.append((fact, group, support))
        self._due[level][fact] = None
        if fact.cycles:
            self._doubt(key, level + 1)
        if producer.recursive and level not in fact.cycles:
            fact.cycles += (level,)
            self._cyclic[level].add(fact)
            if fact.value is not None:  # What first gave it may have gone in this same event.
                self._doubt(key, level)
        return fact

    def _end(self, condition: Condition, rows: list[Row]) -> None:
        matches, due = self._matches[condition], self._due
        for row in rows:
            for fact, group, support in matches.pop(row, ()):
                supports = fact.supports[group]
                del supports[support]
                if not supports:
                    del fact.supports[group]
                due[group[1]][fact] = None
                if fact.cycles:
                    self._doubt((fact.kind, fact.target, fact.detail), group[1])

    def _doubt(self, key: FactKey, earliest: int = 0) -> None:
        """Have each cycle that may hold this fact up, from that stratum on, derive it anew."""
        if fact := self.facts.get(key):
            for level in fact.cycles:
                if level >= earliest:
                    self._suspects[level].add(fact)
                    self._due[level][fact] = None

    def _stabilise(self) -> None:
        while self._due:
            level = min(self._due)
            if self._strata[level].recursive:
                self._resolve_cycles(level)
            else:
                for fact in self._due.pop(level):
                    self._show(fact, self._dominant(fact, fact.supports))

    def _resolve_cycles(self, level: int) -> None:
        suspects = self._suspects[level]
        if not self._strata[level].monotonic:
            # Several answers may be consistent. Starting afresh finds the same one every time.
            suspects |= self._cyclic[level]
        changes: Counter[Fact] = Counter()
        while level in self._due:
            while suspects:
                fact = suspects.pop()
                self._due[level][fact] = None
                self._show(fact, self._dominant(fact, [g for g in fact.supports if g[1] < level]))
            for fact, value in [(f, self._dominant(f, f.supports)) for f in self._due.pop(level)]:
                changes[fact] += value != fact.value
                self._show(fact, value)
                if changes[fact] > _MOST_CHANGES_OF_ONE_FACT:
                    raise self._oscillation(fact, level)

    def _oscillation(self, fact: Fact, level: int) -> RunawayError:
        supporters = (p.template for g, s in fact.supports.items() if g[1] == level for p, _ in s)
        template = next(supporters, self._strata[level].rules[0].condition.template)
        reason = f"the {fact.kind} that it deduces on {fact.target.id} undoes its own condition"
        return RunawayError(template, reason)

    def _dominant(self, fact: Fact, groups: Iterable[tuple[str, int]]) -> str | None:
        best = None
        for value, _ in groups:
            if best is None:
                best = value
            elif value != best:
                ranked_as = DEDUCED_TYPE if fact.kind is Kind.ALARM else _type_of(fact.target)
                best = self.rankings.worst(ranked_as, (best, value))
        return best

    def _show(self, fact: Fact, value: str | None) -> None:
        self._touched.setdefault(fact, fact.value)
        if value != fact.value:
            fact.value = value
            if show := _SHOW.get(fact.kind):
                show(self.graph, fact)


_SHOW: dict[Kind, Callable[[Graph, Fact], None]] = {
    Kind.ALARM: Graph.show_alarm,
    Kind.STATE: Graph.show_state,
    Kind.LINK: Graph.show_link,
    Kind.MARK: Graph.show_mark,
}


def _type_of(node: Node) -> str:
    return str(node.properties.get("type"))


def _alarm_node(name: str, target: Node, producer: Producer) -> Node:
    node = Node(f"{name}@{target.id}", target.nesting + 1)
    if target.nesting and (
        (producer.recursive and node.nesting > _DEEPEST_ALARM_ON_ALARM)
        or len(node.id.encode()) > _LONGEST_ID_BYTES
    ):
        reason = f"it raises alarms on deduced alarms without end, such as {node.id:.200}"
        raise RunawayError(producer.template, reason)
    return node
