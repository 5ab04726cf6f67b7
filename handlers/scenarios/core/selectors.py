"""Finds the entities that a vertex fits, without trying each."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from gridwarden.handlers.scenarios.core.nodes import FITS_NOTHING, Node, Reader, reader
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.schema.templates.model import Entity, Test

Alternatives = frozenset[Entity]
"""An entity with its equivalents."""


def passes(test: Test, value: object) -> bool:
    if not isinstance(value, str):
        return False
    return bool(re.match(test.values[0], value)) if test.regex else value in test.values


def is_exact(test: Test) -> bool:
    return len(test.values) == 1 and not test.regex


class Selector:
    """The vertices that fit an entity. Templates that describe the same entity share one."""

    __slots__ = ("members",)

    def __init__(self) -> None:
        self.members: set[Node] = set()


class _Candidate(NamedTuple):
    selector: Selector
    further_tests: list[tuple[Reader, Test]]


class SelectorIndex:
    """Entities that test the same keys for equality share a table, looked up by those values."""

    def __init__(self, entities: Iterable[Alternatives], rankings: Rankings) -> None:
        self.selectors = {alternatives: Selector() for alternatives in entities}
        self._shared = {FITS_NOTHING: FITS_NOTHING}
        tables: dict[tuple[str, ...], dict[tuple[str, ...], list[_Candidate]]] = {}
        for alternatives, selector in self.selectors.items():
            for entity in alternatives:
                exact = sorted(filter(is_exact, entity))
                further = [(reader(t.key, rankings), t) for t in entity if not is_exact(t)]
                table = tables.setdefault(tuple(test.key for test in exact), {})
                values = tuple(test.values[0] for test in exact)
                table.setdefault(values, []).append(_Candidate(selector, further))
        self._tables = [
            ([reader(key, rankings) for key in keys], table) for keys, table in tables.items()
        ]

    def fitted_by(self, node: Node) -> frozenset[Selector]:
        properties = node.properties
        if (
            not properties
            or properties.get("vitrage_is_placeholder") is True
            or properties.get("vitrage_is_deleted") is True
        ):
            return FITS_NOTHING
        found = []
        for readers, table in self._tables:
            try:
                candidates = table.get(tuple([read(node) for read in readers]), ())
            except TypeError:  # A list or a mapping equals no text.
                continue
            for selector, further in candidates:
                if not further or all(passes(test, read(node)) for read, test in further):
                    found.append(selector)
        fits = frozenset(found)
        return self._shared.setdefault(fits, fits)
