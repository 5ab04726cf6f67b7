"""Finds the entities that a vertex fits, without trying each."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import regex

from gridwarden.handlers.scenarios.core.errors import RunawayError
from gridwarden.handlers.scenarios.core.nodes import FITS_NOTHING, Node, Reader, reader
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.schema.templates.model import Entity, Test

Alternatives = frozenset[Entity]
"""An entity with its equivalents."""

_PATIENCE_SECONDS = 1
_compiled = lru_cache(maxsize=4096)(regex.compile)


def passes(test: Test, value: object) -> bool:
    """Raises `TimeoutError` if an expression backtracks without end."""
    if not isinstance(value, str):
        return False
    if test.regex:
        return bool(_compiled(test.values[0]).match(value, timeout=_PATIENCE_SECONDS))
    return value in test.values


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
    template: str

    def admits(self, node: Node) -> bool:
        try:
            return all(passes(test, read(node)) for read, test in self.further_tests)
        except TimeoutError:
            reason = f"a regular expression takes too long on a property of {node.id}"
            raise RunawayError(self.template, reason) from None


class SelectorIndex:
    """Entities that test the same keys for equality share a table, looked up by those values."""

    def __init__(self, entities: Mapping[Alternatives, str], rankings: Rankings) -> None:
        """`entities` gives for each a template that uses it."""
        self.selectors = {alternatives: Selector() for alternatives in entities}
        self._shared = {FITS_NOTHING: FITS_NOTHING}
        tables: dict[tuple[str, ...], dict[tuple[str, ...], list[_Candidate]]] = {}
        for alternatives, selector in self.selectors.items():
            for entity in alternatives:
                exact = sorted(filter(is_exact, entity))
                further = [(reader(t.key, rankings), t) for t in entity if not is_exact(t)]
                table = tables.setdefault(tuple(test.key for test in exact), {})
                values = tuple(test.values[0] for test in exact)
                candidate = _Candidate(selector, further, entities[alternatives])
                table.setdefault(values, []).append(candidate)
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
            for candidate in candidates:
                if not candidate.further_tests or candidate.admits(node):
                    found.append(candidate.selector)
        fits = frozenset(found)
        return self._shared.setdefault(fits, fits)
