"""Which rule may see what another deduces. In doubt, it does."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import lru_cache

from gridwarden.handlers.scenarios.core.expressions import are_disjoint
from gridwarden.handlers.scenarios.core.nodes import (
    CAUSES,
    MARK_KEYS,
    ON,
    SEVERITY_KEYS,
    STATE_KEYS,
)
from gridwarden.handlers.scenarios.core.rankings import DEDUCED_TYPE, Rankings
from gridwarden.handlers.scenarios.core.rules import Condition, Rule
from gridwarden.handlers.scenarios.core.selectors import Alternatives, is_exact, passes
from gridwarden.schema.templates.model import ActionType, Entity, Relationship, Test

_DEDUCED_ALARM = frozenset(
    {
        Test("vitrage_category", ("ALARM",)),
        Test("vitrage_type", (DEDUCED_TYPE,)),
        Test("state", ("Active",)),
    }
)
_KEYS_OF_A_DEDUCED_ALARM = {
    *(test.key for test in _DEDUCED_ALARM),
    *SEVERITY_KEYS,
    *MARK_KEYS,
    "id",
    "name",
    "resource_id",
    "vitrage_id",
    "vitrage_resource_id",
    "vitrage_resource_type",
    "vitrage_state",
}
_CHANGING_KEYS = STATE_KEYS | SEVERITY_KEYS | MARK_KEYS


class Influence(IntEnum):
    ADDS = 1
    """More of the deduction can only give more matches."""
    REPLACES = 2
    """A worse state or severity may take the place of the one that a match needs."""
    BLOCKS = 3
    """It is seen under a `not`."""


def feeders(
    rules: Sequence[Rule], rankings: Rankings | None = None
) -> dict[Rule, dict[Rule, Influence]]:
    """For each rule, the rules whose deductions it may see."""
    producers = _Producers([rule for rule in rules if rule.changes_graph], rankings or Rankings({}))
    found: dict[Rule, dict[Rule, Influence]] = {rule: {} for rule in rules}
    for rule, seen in found.items():
        for producer, influence in producers.seen_by(rule):
            seen[producer] = max(influence, seen.get(producer, influence))
    return found


@lru_cache(maxsize=2**16)
def _may_overlap(one: Alternatives, other: Alternatives) -> bool:
    """Whether one vertex could fit both."""
    return any(not _excludes(a, b) and not _excludes(b, a) for a in one for b in other)


def _may_pass(test: Test, value: str) -> bool:
    try:
        return passes(test, value)
    except TimeoutError:
        return True


def _excludes(one: Entity, other: Entity) -> bool:
    return any(
        known.key == test.key and _contradict(known, test)
        for known in one
        if known.key not in _CHANGING_KEYS
        for test in other
    )


def _contradict(known: Test, test: Test) -> bool:
    if known.regex:
        return test.regex and are_disjoint(known.values[0], test.values[0])
    return not any(_may_pass(test, value) for value in known.values)


def _target(rule: Rule) -> Alternatives:
    return rule.condition.entities[rule.action.target]


def _alarm_name(rule: Rule) -> str | None:
    return None if rule.attribute("alarm_name") else rule.action.fields["alarm_name"]


def _alarm(rule: Rule) -> Alternatives:
    """The alarm that a rule raises, as an entity."""
    name = _alarm_name(rule)
    return frozenset([_DEDUCED_ALARM | {Test("name", (name,))} if name else _DEDUCED_ALARM])


def _could_be_deduced(entity: Entity) -> bool:
    has_keys = all(test.key in _KEYS_OF_A_DEDUCED_ALARM for test in entity)
    return has_keys and not _excludes(_DEDUCED_ALARM, entity)


def _suits_alarm(edge: Relationship, name: str, condition: Condition, producer: Rule) -> bool:
    """A deduced alarm has causal edges, alarms on it, and one edge to its own target."""
    if edge.label == ON and edge.source == name:
        return _may_overlap(condition.entities[edge.target], _target(producer))
    return edge.label in (ON, CAUSES)


def _keeps_fitting(producer: Rule, field: str, tests: list[Test]) -> bool:
    """Whether the value that the producer gives passes every test of it."""
    value: str = producer.action.fields.get(field, "")
    return not (tests and producer.attribute(field)) and all(
        "operational" not in test.key
        and _may_pass(test, value.upper() if "aggregated" in test.key else value)
        for test in tests
    )


def _severity_excludes(producer: Rule, entity: Entity, rankings: Rankings) -> bool:
    """Whether an alarm with the producer's severity cannot fit the entity."""
    if producer.attribute("severity"):
        return False
    severity: str = producer.action.fields["severity"]
    seen = {
        "severity": severity,
        "vitrage_aggregated_severity": severity.upper(),
        "vitrage_operational_severity": rankings.grade(DEDUCED_TYPE, severity).operational,
    }
    return not all(_may_pass(test, seen[test.key]) for test in entity if test.key in seen)


class _Producers:
    def __init__(self, rules: Sequence[Rule], rankings: Rankings) -> None:
        self._rankings = rankings
        self._by_type: defaultdict[str, list[Rule]] = defaultdict(list)
        self._by_alarm_name: defaultdict[str | None, list[Rule]] = defaultdict(list)
        self._links: list[tuple[Rule, Alternatives, Alternatives]] = []
        for rule in rules:
            self._by_type[rule.action.type].append(rule)
            raises = rule.action.type == ActionType.RAISE_ALARM
            if raises:
                self._by_alarm_name[_alarm_name(rule)].append(rule)
            if (source := rule.action.source) and source in rule.condition.bound:
                effect = _alarm(rule) if raises else _target(rule)
                self._links.append((rule, rule.condition.entities[source], effect))

    def seen_by(self, rule: Rule) -> Iterator[tuple[Rule, Influence]]:
        condition = rule.condition
        for name, alternatives in condition.entities.items():
            read = {key for entity, key in rule.attributes if entity == name}
            for entity in alternatives:
                for producer, field, keys in self._shaping(name, entity, condition, read):
                    tests = [test for test in entity if test.key in keys]
                    if name not in condition.bound:
                        yield producer, Influence.BLOCKS
                    elif read & keys or not _keeps_fitting(producer, field, tests):
                        yield producer, Influence.REPLACES
                    else:
                        yield producer, Influence.ADDS
        for edge in condition.present | condition.absent:
            cause, effect = condition.entities[edge.source], condition.entities[edge.target]
            for producer, source, target in self._links if edge.label == CAUSES else ():
                if _may_overlap(source, cause) and _may_overlap(target, effect):
                    yield (
                        producer,
                        Influence.ADDS if edge in condition.present else Influence.BLOCKS,
                    )

    def _shaping(
        self, name: str, entity: Entity, condition: Condition, read: set[str]
    ) -> Iterator[tuple[Rule, str, frozenset[str]]]:
        """Rules that may create or change a vertex of the entity, with the field and its keys."""
        alone, used = frozenset([entity]), read | {test.key for test in entity}
        for kind, field, keys in (
            (ActionType.SET_STATE, "state", STATE_KEYS),
            (ActionType.MARK_DOWN, "", MARK_KEYS),
        ):
            for producer in self._by_type[kind] if used & keys else ():
                if _may_overlap(alone, _target(producer)):
                    yield producer, field, keys
        if not _could_be_deduced(entity):
            return
        is_bound = name in condition.bound
        among = condition.present if is_bound else condition.absent
        edges = [edge for edge in among if name in (edge.source, edge.target)]
        for producer in self._raising(entity):
            rivals = self._rivals(producer)
            if all(_severity_excludes(rival, entity, self._rankings) for rival in rivals):
                continue
            suits = (_suits_alarm(edge, name, condition, producer) for edge in edges)
            if _may_overlap(alone, _alarm(producer)) and (all(suits) if is_bound else any(suits)):
                yield producer, "severity", SEVERITY_KEYS

    def _rivals(self, producer: Rule) -> list[Rule]:
        """Every rule that may give the producer's alarm its severity."""
        if (name := _alarm_name(producer)) is None:
            return self._by_type[ActionType.RAISE_ALARM]
        return self._by_alarm_name[name] + self._by_alarm_name[None]

    def _raising(self, entity: Entity) -> list[Rule]:
        for test in entity:
            if test.key == "name" and is_exact(test):
                return self._by_alarm_name[test.values[0]] + self._by_alarm_name[None]
        return self._by_type[ActionType.RAISE_ALARM]
