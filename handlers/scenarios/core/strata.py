"""Orders rules so that each comes after those that feed it."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from gridwarden.handlers.scenarios.core.dependencies import Influence, Peers, feeding_peers
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.handlers.scenarios.core.rules import Rule

_Node = Rule | Peers
_Feeders = Mapping[_Node, Mapping[_Node, Influence]]
"""A rule is fed by groups of peers, and each group by its members."""


@dataclass(frozen=True)
class Stratum:
    rules: list[Rule]
    recursive: bool = False
    """Its rules feed each other."""
    monotonic: bool = True
    """None of its deductions can end one of its own matches."""


class NegativeCycleError(Exception):
    """Each rule of `cycle` feeds the next, and the last feeds the first through a `not`."""

    def __init__(self, cycle: list[Rule]) -> None:
        self.cycle = cycle
        steps = " → ".join(map(_describe, cycle))
        super().__init__(f"a cycle through 'not': {steps} → 'not' in {_describe(cycle[0])}")


def _describe(rule: Rule) -> str:
    action = rule.action
    value = action.fields.get("alarm_name") or action.fields.get("state")
    what = f"{action.type} {value!r}" if value else action.type
    return f"{what} (template {rule.condition.template}, line {action.line})"


def stratify(rules: Sequence[Rule], rankings: Rankings | None = None) -> list[Stratum]:
    fed_by = _graph(rules, rankings or Rankings({}))
    depths: dict[_Node, int] = {}
    layers: dict[int, Stratum] = {}
    cycles: list[tuple[int, Stratum]] = []
    for nodes in _components(fed_by):
        group = [node for node in nodes if isinstance(node, Rule)]
        earlier = (depths[other] for node in nodes for other in fed_by[node] if other in depths)
        depth = max(earlier, default=-1) + bool(group)
        inner = [
            (influence, rule, other)
            for rule in group
            for other, influence in fed_by[rule].items()
            if other not in depths
        ]
        depths.update(dict.fromkeys(nodes, depth))
        for influence, rule, other in inner:
            if influence is Influence.BLOCKS:
                path = _path(rule, other, fed_by)
                raise NegativeCycleError([node for node in path if isinstance(node, Rule)])
        if inner:
            monotonic = all(influence is Influence.ADDS for influence, _, _ in inner)
            cycles.append((depth, Stratum(group, recursive=True, monotonic=monotonic)))
        else:
            layers.setdefault(depth, Stratum([])).rules.extend(group)
    return [stratum for _, stratum in sorted([*layers.items(), *cycles], key=lambda pair: pair[0])]


def _graph(rules: Sequence[Rule], rankings: Rankings) -> _Feeders:
    fed_by: dict[_Node, Mapping[_Node, Influence]] = {}
    seen_by = feeding_peers(rules, rankings)
    for rule, seen in seen_by.items():
        fed_by[rule] = {peers: seen[peers] for peers in seen}
    for peers in dict.fromkeys(peers for seen in seen_by.values() for peers in seen):
        fed_by[peers] = dict.fromkeys(peers.rules, Influence.ADDS)
    return fed_by


def _components(fed_by: _Feeders) -> Iterator[list[_Node]]:
    """Tarjan's strongly connected components, feeders first, without recursion."""
    order: dict[_Node, int] = {}
    lowest: dict[_Node, int] = {}
    unplaced: list[_Node] = []
    for root in fed_by:
        walk = [] if root in order else [(root, iter(fed_by[root]))]
        while walk:
            node, others = walk[-1]
            if node not in order:
                order[node] = lowest[node] = len(order)
                unplaced.append(node)
            if unseen := next((other for other in others if other not in order), None):
                walk.append((unseen, iter(fed_by[unseen])))
                continue
            walk.pop()
            lowest[node] = min(lowest[each] for each in (node, *fed_by[node]) if each in lowest)
            if lowest[node] == order[node]:
                group = [unplaced.pop()]
                while group[-1] is not node:
                    group.append(unplaced.pop())
                for member in group:
                    del lowest[member]
                yield group


def _path(first: _Node, last: _Node, fed_by: _Feeders) -> list[_Node]:
    """The shortest chain along which `first` feeds `last`."""
    onward = {last: last}
    queue = deque([last])
    while first not in onward:
        node = queue.popleft()
        for other in fed_by[node]:
            if other not in onward:
                onward[other] = node
                queue.append(other)
    path = [first]
    while path[-1] is not last:
        path.append(onward[path[-1]])
    return path
