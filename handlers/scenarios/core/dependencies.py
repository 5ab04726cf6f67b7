"""Which rule may see what another deduces. In doubt, it does."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

from gridwarden.handlers.scenarios.core.nodes import (
    CAUSES,
    MARK_KEYS,
    ON,
    SEVERITY_KEYS,
    STATE_KEYS,
)
from gridwarden.handlers.scenarios.core.overlaps import (
    OverlapIndex,
    excludes,
    may_overlap,
    may_pass,
)
from gridwarden.handlers.scenarios.core.rankings import DEDUCED_TYPE, Rankings
from gridwarden.handlers.scenarios.core.rules import Condition, Rule
from gridwarden.handlers.scenarios.core.selectors import Alternatives, is_exact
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
_ANYTHING: Alternatives = frozenset([frozenset()])


class Influence(IntEnum):
    ADDS = 1
    """More of the deduction can only give more matches."""
    REPLACES = 2
    """A worse state or severity may take the place of the one that a match needs."""
    BLOCKS = 3
    """It is seen under a `not`."""


@dataclass(frozen=True, eq=False)
class Peers:
    """Rules that deduce the same thing on the same entity, so that no condition tells them apart.

    A thousand templates that raise and read one alarm then make two thousand edges, not a million.
    """

    rules: list[Rule]


def feeding_peers(rules: Sequence[Rule], rankings: Rankings) -> dict[Rule, dict[Peers, Influence]]:
    """For each rule, the rules whose deductions it may see."""
    producers = _Producers([rule for rule in rules if rule.changes_graph], rankings)
    found: dict[Rule, dict[Peers, Influence]] = {rule: {} for rule in rules}
    for rule, seen in found.items():
        for peers, influence in producers.seen_by(rule):
            seen[peers] = max(influence, seen.get(peers, influence))
    return found


def feeders(
    rules: Sequence[Rule], rankings: Rankings | None = None
) -> dict[Rule, dict[Rule, Influence]]:
    """`feeding_peers`, rule by rule."""
    found: dict[Rule, dict[Rule, Influence]] = {}
    for rule, seen in feeding_peers(rules, rankings or Rankings({})).items():
        weakest_first = sorted(seen, key=seen.__getitem__)
        found[rule] = {other: seen[peers] for peers in weakest_first for other in peers.rules}
    return found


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
    return has_keys and not excludes(_DEDUCED_ALARM, entity)


def _suits_alarm(edge: Relationship, name: str, condition: Condition, producer: Rule) -> bool:
    """A deduced alarm has causal edges, alarms on it, and one edge to its own target."""
    if edge.label == ON and edge.source == name:
        return may_overlap(condition.entities[edge.target], _target(producer))
    return edge.label in (ON, CAUSES)


def _given(rule: Rule, field: str) -> str | None:
    """The state or severity that a rule gives. None if that depends on the match."""
    return None if rule.attribute(field) else rule.action.fields.get(field, "")


def _grouped(rules: Iterable[Rule], likeness: Callable[[Rule], Hashable]) -> list[Peers]:
    groups: defaultdict[Hashable, list[Rule]] = defaultdict(list)
    for rule in rules:
        groups[likeness(rule)].append(rule)
    return [Peers(members) for members in groups.values()]


def _deduction(rule: Rule) -> Hashable:
    name = _alarm_name(rule) if rule.action.type == ActionType.RAISE_ALARM else None
    return rule.action.type, _target(rule), name, _given(rule, "state"), _given(rule, "severity")


def _link(rule: Rule) -> tuple[Alternatives, Alternatives]:
    """The cause and the effect that a rule joins."""
    raises = rule.action.type == ActionType.RAISE_ALARM
    return rule.condition.entities[rule.action.source or ""], _alarm(rule) if raises else _target(
        rule
    )


class _Producers:
    def __init__(self, rules: Sequence[Rule], rankings: Rankings) -> None:
        self._rankings = rankings
        self._displaced_by = cache(rankings.displaced_by)
        # These two are indexed by target, and the links by cause.
        self._by_type: defaultdict[str, OverlapIndex[Peers]] = defaultdict(OverlapIndex)
        self._by_alarm_name: defaultdict[str | None, OverlapIndex[Peers]] = defaultdict(
            OverlapIndex
        )
        self._links = OverlapIndex[Peers]()
        self._severities: defaultdict[str | None, set[str | None]] = defaultdict(set)
        for peers in _grouped(rules, _deduction):
            rule = peers.rules[0]
            self._by_type[rule.action.type].add(_target(rule), peers)
            if rule.action.type == ActionType.RAISE_ALARM:
                self._by_alarm_name[_alarm_name(rule)].add(_target(rule), peers)
                self._severities[_alarm_name(rule)].add(_given(rule, "severity"))
        self._any_severity = {each for given in self._severities.values() for each in given}
        linking = (rule for rule in rules if rule.action.source in rule.condition.bound)
        for peers in _grouped(linking, _link):
            self._links.add(_link(peers.rules[0])[0], peers)

    def seen_by(self, rule: Rule) -> Iterator[tuple[Peers, Influence]]:
        condition = rule.condition
        for name, alternatives in condition.entities.items():
            read = {key for entity, key in rule.attributes if entity == name}
            for entity in alternatives:
                for peers, field, keys in self._shaping(name, entity, condition, read):
                    tests = [test for test in entity if test.key in keys]
                    given = _given(peers.rules[0], field)
                    if name not in condition.bound:
                        yield peers, Influence.BLOCKS
                    elif read & keys or not all(self._keeps_passing(t, given) for t in tests):
                        yield peers, Influence.REPLACES
                    else:
                        yield peers, Influence.ADDS
        for edge in (edge for edge in condition.present | condition.absent if edge.label == CAUSES):
            for peers in self._links.overlapping(condition.entities[edge.source]):
                if may_overlap(_link(peers.rules[0])[1], condition.entities[edge.target]):
                    yield peers, Influence.ADDS if edge in condition.present else Influence.BLOCKS

    def _keeps_passing(self, test: Test, given: str | None) -> bool:
        """Whether a vertex that passes the test still does once it is given this value."""
        if given is None:
            return False
        if "operational" in test.key:
            changes = self._displaced_by(given)
            return all(may_pass(test, new) for old, new in changes if may_pass(test, old))
        return may_pass(test, given.upper() if "aggregated" in test.key else given)

    def _shaping(
        self, name: str, entity: Entity, condition: Condition, read: set[str]
    ) -> Iterator[tuple[Peers, str, frozenset[str]]]:
        """Rules that may create or change a vertex of the entity, with the field and its keys."""
        alone, used = frozenset([entity]), read | {test.key for test in entity}
        for kind, field, keys in (
            (ActionType.SET_STATE, "state", STATE_KEYS),
            (ActionType.MARK_DOWN, "", MARK_KEYS),
        ):
            for peers in self._by_type[kind].overlapping(alone) if used & keys else ():
                yield peers, field, keys
        if not _could_be_deduced(entity):
            return
        is_bound = name in condition.bound
        among = condition.present if is_bound else condition.absent
        edges = [edge for edge in sorted(among) if name in (edge.source, edge.target)]
        beneath = [condition.entities[e.target] for e in edges if (e.source, e.label) == (name, ON)]
        narrows = beneath and (is_bound or len(edges) == 1)
        for peers in self._raising(entity, beneath[0] if narrows else _ANYTHING):
            producer = peers.rules[0]
            if not any(self._may_fit(each, entity) for each in self._rival_severities(producer)):
                continue
            suits = (_suits_alarm(edge, name, condition, producer) for edge in edges)
            if may_overlap(alone, _alarm(producer)) and (all(suits) if is_bound else any(suits)):
                yield peers, "severity", SEVERITY_KEYS

    def _rival_severities(self, producer: Rule) -> set[str | None]:
        """Every severity that any rule may give the producer's alarm."""
        if (name := _alarm_name(producer)) is None:
            return self._any_severity
        return self._severities[name] | self._severities[None]

    def _may_fit(self, severity: str | None, entity: Entity) -> bool:
        if severity is None:
            return True
        seen = {
            "severity": severity,
            "vitrage_aggregated_severity": severity.upper(),
            "vitrage_operational_severity": self._rankings.grade(
                DEDUCED_TYPE, severity
            ).operational,
        }
        return all(may_pass(test, seen[test.key]) for test in entity if test.key in seen)

    def _raising(self, alarm: Entity, target: Alternatives) -> Iterator[Peers]:
        indexes = [self._by_type[ActionType.RAISE_ALARM]]
        for test in alarm:
            if test.key == "name" and is_exact(test):
                indexes = [self._by_alarm_name[test.values[0]], self._by_alarm_name[None]]
        return (peers for index in indexes for peers in index.overlapping(target))
