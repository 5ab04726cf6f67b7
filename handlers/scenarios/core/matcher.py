"""Keeps the set of matches exact while vertices and edges change, one at a time.

A change is looked up in an index of the places where conditions use such a vertex or edge, and
the search starts there. What a change ends is searched before it; what it begins, after it.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from math import inf
from typing import Any

from gridwarden.handlers.scenarios.core.nodes import Node, inward, outward
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.handlers.scenarios.core.rules import Condition
from gridwarden.handlers.scenarios.core.search import Link, Row, Search
from gridwarden.handlers.scenarios.core.selectors import Selector, SelectorIndex

Listener = Callable[[Condition, list[Row]], None]


class Matcher:
    """Tells `on_begin` and `on_end` of matches. Either may hear of the same match twice."""

    def __init__(
        self,
        conditions: Collection[Condition],
        rankings: Rankings,
        on_begin: Listener,
        on_end: Listener,
    ) -> None:
        entities = {
            entity: each.template for each in conditions for entity in each.entities.values()
        }
        self.index = SelectorIndex(entities, rankings)
        self._on_begin = on_begin
        self._on_end = on_end
        self._searches = [Search(condition, self.index.selectors) for condition in conditions]
        self._users: defaultdict[Selector, list[Search]] = defaultdict(list)
        self._vacancies: dict[Search, int] = {}
        for search in self._searches:
            self._vacancies[search] = len(set(search.selectors))
            for selector in set(search.selectors):
                self._users[selector].append(search)
        # These hold only conditions of which every entity has a vertex; no other can match.
        self._lone_uses: defaultdict[Selector, set[tuple[Search, int]]] = defaultdict(set)
        self._joined_uses: defaultdict[Selector, set[tuple[Search, int]]] = defaultdict(set)
        self._blocker_uses: defaultdict[Selector, set[tuple[Search, Link]]] = defaultdict(set)
        self._edge_uses: defaultdict[
            tuple[str, Selector, Selector], set[tuple[Search, Link, bool]]
        ] = defaultdict(set)
        self._allowance = 0
        self._extra: Mapping[str, float] | None = None
        self._allowed: set[Search] = set()

    def allow(self, steps: int, extra: Mapping[str, float] | None = None) -> None:
        """Give each condition a fresh allowance of candidates, plus its `extra` by digest."""
        self._allowance, self._extra = steps, extra
        self._allowed.clear()

    def steps_spent(self) -> dict[str, int]:
        """By the digest of each condition."""
        return {search.condition.digest: search.steps_spent for search in self._searches}

    def start(self, nodes: Iterable[Node]) -> None:
        """Find every match in a graph that this matcher has not seen."""
        for node in nodes:
            node.fits = self.index.fitted_by(node)
            for selector in node.fits:
                self._enrol(node, selector)
        for search in self._searches:
            if not self._vacancies[search]:
                self._on_begin(search.condition, self._rows(search))

    def refit(self, node: Node) -> None:
        """Call after the node's properties have changed."""
        before, after = node.fits, self.index.fitted_by(node)
        if after is before:
            return
        if not node.links:
            self._refit_isolated(node, after)
            return
        for selector in before - after:
            self._tell_of_vertex(node, selector, self._on_end)
            node.fits -= {selector}
            self._dismiss(node, selector)
            self._tell_of_blocker(node, selector, self._on_begin)
        for selector in after - before:
            self._tell_of_blocker(node, selector, self._on_end)
            node.fits |= {selector}
            self._enrol(node, selector)
            self._tell_of_vertex(node, selector, self._on_begin)
        node.fits = after

    def _refit_isolated(self, node: Node, fits: frozenset[Selector]) -> None:
        """Without an edge it blocks nothing, and matches only where an entity stands alone."""
        for selector in node.fits - fits:
            for search, _ in self._lone_uses.get(selector, ()):
                self._on_end(search.condition, [(node,)])
            self._dismiss(node, selector)
        gained, node.fits = fits - node.fits, fits
        for selector in gained:
            self._enrol(node, selector)
            for search, slot in self._lone_uses.get(selector, ()):
                self._on_begin(search.condition, self._rows(search, slot, node))

    def repeat(self, node: Node, selector: Selector) -> None:
        """End and begin again the matches in which the node stands for this entity."""
        self._tell_of_vertex(node, selector, self._on_end)
        self._tell_of_vertex(node, selector, self._on_begin)

    def link(self, source: Node, label: str, target: Node) -> None:
        uses = self._uses_of_edge(source, label, target)
        for search, link, present in uses:
            if not present:
                rows = self._rows_beside(search, link, source, target, ending=True)
                self._on_end(search.condition, rows)
        attach(source, label, target)
        for search, link, present in uses:
            if present:
                rows = self._rows(search, link.source, source, link.target, target)
                self._on_begin(search.condition, rows)

    def unlink(self, source: Node, label: str, target: Node) -> None:
        uses = self._uses_of_edge(source, label, target)
        for search, link, present in uses:
            if present:
                rows = self._rows(search, link.source, source, link.target, target, ending=True)
                self._on_end(search.condition, rows)
        detach(source, label, target)
        for search, link, present in uses:
            if not present:
                self._on_begin(search.condition, self._rows_beside(search, link, source, target))

    def _uses_of_edge(
        self, source: Node, label: str, target: Node
    ) -> list[tuple[Search, Link, bool]]:
        uses: list[tuple[Search, Link, bool]] = []
        for sources in source.fits:
            for targets in target.fits:
                uses += self._edge_uses.get((label, sources, targets), ())
        return uses

    def _tell_of_vertex(self, node: Node, selector: Selector, listener: Listener) -> None:
        ending = listener is self._on_end
        for search, slot in self._lone_uses.get(selector, ()):
            listener(search.condition, self._rows(search, slot, node, ending=ending))
        for search, slot in self._joined_uses.get(selector, ()):
            listener(search.condition, self._rows(search, slot, node, ending=ending))

    def _tell_of_blocker(self, node: Node, selector: Selector, listener: Listener) -> None:
        """Tell of the matches that the node would block, if it fitted the entity."""
        for search, link in self._blocker_uses.get(selector, ()):
            edges = []
            if link.source is None and link.sources is selector:
                targets = node.links.get(outward(link.label), ())
                edges += [(node, end) for end in targets if end is node or link.targets in end.fits]
            if link.target is None and link.targets is selector:
                sources = node.links.get(inward(link.label), ())
                edges += [(end, node) for end in sources if link.sources in end.fits]
            for source, target in edges:
                rows = self._rows_beside(search, link, source, target, listener is self._on_end)
                listener(search.condition, rows)

    def _rows_beside(
        self, search: Search, link: Link, source: Node, target: Node, ending: bool = False
    ) -> list[Row]:
        """The present matches for which this edge is one that the `not` forbids."""
        rows = self._rows(search, link.source, source, link.target, target, ending=ending)
        for slot, end in ((link.source, source), (link.target, target)):
            if slot is None:
                rows = [row for row in rows if end not in row]
        return rows

    def _rows(self, search: Search, *given: Any, ending: bool = False) -> list[Row]:
        if ending:
            # Matches that many events have built up may all end with one, which is no runaway.
            left, search.steps_left = search.steps_left, inf
            rows = search.rows(*given)
            search.steps_left = left
            return rows
        if search not in self._allowed:
            self._allowed.add(search)
            extra = self._extra.get(search.condition.digest, 0) if self._extra else 0
            search.steps_left = self._allowance + extra
        return search.rows(*given)

    def _enrol(self, node: Node, selector: Selector) -> None:
        if not selector.members:
            for search in self._users[selector]:
                self._vacancies[search] -= 1
                if not self._vacancies[search]:
                    self._index_uses(search, set.add)
        selector.members.add(node)

    def _dismiss(self, node: Node, selector: Selector) -> None:
        selector.members.remove(node)
        if not selector.members:
            selector.members.clear()  # Gives back the table, which iteration would still walk.
            for search in self._users[selector]:
                if not self._vacancies[search]:
                    self._index_uses(search, set.discard)
                self._vacancies[search] += 1

    def _index_uses(self, search: Search, change: Callable[[set[Any], Any], None]) -> None:
        vertex_uses = self._joined_uses if search.present else self._lone_uses
        for slot, selector in enumerate(search.selectors):
            change(vertex_uses[selector], (search, slot))
        for links, present in ((search.present, True), (search.absent, False)):
            for link in links:
                uses = self._edge_uses[link.label, link.sources, link.targets]
                change(uses, (search, link, present))
                if link.source is None:
                    change(self._blocker_uses[link.sources], (search, link))
                if link.target is None:
                    change(self._blocker_uses[link.targets], (search, link))


def attach(source: Node, label: str, target: Node) -> None:
    source.links.setdefault(outward(label), set()).add(target)
    target.links.setdefault(inward(label), set()).add(source)


def detach(source: Node, label: str, target: Node) -> None:
    for node, key, other in ((source, outward(label), target), (target, inward(label), source)):
        neighbours = node.links[key]
        neighbours.remove(other)
        if not neighbours:
            del node.links[key]
