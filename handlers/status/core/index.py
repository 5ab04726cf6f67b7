"""Finds the entries that match a row without trying each of them."""

from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

from gridwarden.handlers.status.core.matching import Conditions, any_of
from gridwarden.handlers.status.core.rows import Row
from gridwarden.schema.matching import Scope

Entry = TypeVar("Entry")

_MANY_VALUES = ("name", "site", "reason")
_MOST_SHORTLISTS = 4096


class Index(Generic[Entry]):
    """Rows that agree in the keys with few values share a shortlist of entries."""

    def __init__(self, entries: Iterable[tuple[Entry, Scope]]) -> None:
        self._entries = list(entries)
        self._is_named = any_of([name for _, match in self._entries for name in match.name or ()])
        self._shortlists: dict[tuple[object, ...], list[tuple[Entry, Conditions | None]]] = {}

    def __bool__(self) -> bool:
        return bool(self._entries)

    def matching(self, row: Row) -> Sequence[Entry]:
        if not self._entries:
            return ()
        named = bool(self._is_named(row.name))
        kind = (row.element, row.element_type, row.status_type, row.vo)
        key = (kind, row.status, row.token_owner, named)
        shortlist = self._shortlists.get(key)
        if shortlist is None:
            if len(self._shortlists) >= _MOST_SHORTLISTS:
                self._shortlists.clear()
            shortlist = self._shortlists[key] = self._shortlist(row, named)
        return [entry for entry, rest in shortlist if rest is None or rest.hold_for(row)]

    def _shortlist(self, row: Row, named: bool) -> list[tuple[Entry, Conditions | None]]:
        """The entries that may match such a row, each with the tests that are left to make."""
        shortlist = []
        for entry, match in self._entries:
            tests = Conditions.of(match).tests
            rest = tuple(test for test in tests if test[0] in _MANY_VALUES)
            shared = Conditions(tuple(test for test in tests if test not in rest))
            if (named or match.name is None) and shared.hold_for(row):
                shortlist.append((entry, Conditions(rest) if rest else None))
        return shortlist
