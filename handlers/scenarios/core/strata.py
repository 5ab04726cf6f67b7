"""Orders rules so that each comes after those that feed it."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from gridwarden.handlers.scenarios.core.dependencies import Influence, feeders
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.handlers.scenarios.core.rules import Rule

_Feeders = Mapping[Rule, Mapping[Rule, Influence]]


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
    fed_by = feeders(rules, rankings)
    depths: dict[Rule, int] = {}
    layers: dict[int, Stratum] = {}
    cycles: list[tuple[int, Stratum]] = []
    for group in _components(fed_by):
        earlier = (depths[other] for rule in group for other in fed_by[rule] if other in depths)
        depth = max(earlier, default=-1) + 1
        inner = [
            (influence, rule, other)
            for rule in group
            for other, influence in fed_by[rule].items()
            if other not in depths
        ]
        depths.update(dict.fromkeys(group, depth))
        for influence, rule, other in inner:
            if influence is Influence.BLOCKS:
                raise NegativeCycleError(_path(rule, other, fed_by))
        if inner:
            monotonic = all(influence is Influence.ADDS for influence, _, _ in inner)
            cycles.append((depth, Stratum(group, recursive=True, monotonic=monotonic)))
        else:
            layers.setdefault(depth, Stratum([])).rules.extend(group)
    return [stratum for _, stratum in sorted([*layers.items(), *cycles], key=lambda pair: pair[0])]


def _components(fed_by: _Feeders) -> Iterator[list[Rule]]:
    """Tarjan's strongly connected components, feeders first, without recursion."""
    order: dict[Rule, int] = {}
    lowest: dict[Rule, int] = {}
    unplaced: list[Rule] = []
    for root in fed_by:
        walk = [] if root in order else [(root, iter(fed_by[root]))]
        while walk:
            rule, others = walk[-1]
            if rule not in order:
                order[rule] = lowest[rule] = len(order)
                unplaced.append(rule)
            if unseen := next((other for other in others if other not in order), None):
                walk.append((unseen, iter(fed_by[unseen])))
                continue
            walk.pop()
            lowest[rule] = min(lowest[each] for each in (rule, *fed_by[rule]) if each in lowest)
            if lowest[rule] == order[rule]:
                group = [unplaced.pop()]
                while group[-1] is not rule:
                    group.append(unplaced.pop())
                for member in group:
                    del lowest[member]
                yield group


def _path(first: Rule, last: Rule, fed_by: _Feeders) -> list[Rule]:
    """The shortest chain along which `first` feeds `last`."""
    onward = {last: last}
    queue = deque([last])
    while first not in onward:
        rule = queue.popleft()
        for other in fed_by[rule]:
            if other not in onward:
                onward[other] = rule
                queue.append(other)
    path = [first]
    while path[-1] is not last:
        path.append(onward[path[-1]])
    return path
