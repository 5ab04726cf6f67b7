"""Whether one vertex could fit two entities, and an index that finds such entities."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain
from typing import Generic, TypeVar

from gridwarden.handlers.scenarios.core.expressions import are_disjoint
from gridwarden.handlers.scenarios.core.nodes import MARK_KEYS, SEVERITY_KEYS, STATE_KEYS
from gridwarden.handlers.scenarios.core.selectors import Alternatives, passes
from gridwarden.schema.templates.model import Entity, Test

Item = TypeVar("Item")

_CHANGING_KEYS = STATE_KEYS | SEVERITY_KEYS | MARK_KEYS


@lru_cache(maxsize=2**16)
def may_overlap(one: Alternatives, other: Alternatives) -> bool:
    return any(not excludes(a, b) and not excludes(b, a) for a in one for b in other)


def may_pass(test: Test, value: str) -> bool:
    try:
        return passes(test, value)
    except TimeoutError:
        return True


def excludes(one: Entity, other: Entity) -> bool:
    return any(
        known.key == test.key and _contradict(known, test)
        for known in one
        if known.key not in _CHANGING_KEYS
        for test in other
    )


def _contradict(known: Test, test: Test) -> bool:
    if known.regex:
        return test.regex and are_disjoint(known.values[0], test.values[0])
    return not any(may_pass(test, value) for value in known.values)


def _fixed_values(entity: Entity) -> dict[str, tuple[str, ...]]:
    tests = sorted(entity)
    return {t.key: t.values for t in tests if not t.regex and t.key not in _CHANGING_KEYS}


class OverlapIndex(Generic[Item]):
    """Items by their entities. A search skips those that want another value for some key."""

    def __init__(self) -> None:
        self._items: list[tuple[Alternatives, Item]] = []
        self._by_keys: defaultdict[frozenset[str], list[int]] = defaultdict(list)
        self._by_value: defaultdict[tuple[str, str], list[int]] = defaultdict(list)

    def add(self, alternatives: Alternatives, item: Item) -> None:
        for fixed in map(_fixed_values, alternatives):
            self._by_keys[frozenset(fixed)].append(len(self._items))
            for key, values in fixed.items():
                for value in values:
                    self._by_value[key, value].append(len(self._items))
        self._items.append((alternatives, item))

    def overlapping(self, alternatives: Alternatives) -> Iterator[Item]:
        """In the order in which they were added."""
        for place in sorted({place for each in alternatives for place in self._shortlist(each)}):
            theirs, item = self._items[place]
            if may_overlap(alternatives, theirs):
                yield item

    def _shortlist(self, entity: Entity) -> Iterator[int]:
        """By whichever key of the entity leaves the fewest."""
        choices = [
            [places for keys, places in self._by_keys.items() if key not in keys]
            + [self._by_value.get((key, value), []) for value in values]
            for key, values in _fixed_values(entity).items()
        ]
        everything = list(self._by_keys.values())
        return chain(*min(choices, key=lambda lists: sum(map(len, lists)), default=everything))
