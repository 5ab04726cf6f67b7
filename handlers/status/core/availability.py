"""Availability and reliability, by WLCG's definitions, from changes of status.

availability = up / (up + down)
reliability  = up / (up + down - down within an announced outage)
"""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any, NamedTuple

from gridwarden.schema.availability import Loss
from gridwarden.schema.statuses import Status

_UP = (Status.ACTIVE, Status.DEGRADED)
_RANKS = {status: rank for rank, status in enumerate(Status)}
_MOST_CAUSES = 5
_NUMBER = re.compile(r"(?<![\w.-])\d+(?:\.\d+)?(?![\w:-])")

Period = tuple[float, float]


class Change(NamedTuple):
    time: float
    status: Status | None
    """None: the row was retired."""
    reason: str


class Spell(NamedTuple):
    start: float
    end: float
    status: Status
    reason: str
    announced: bool


def spells_of(changes: Sequence[Change], outages: Sequence[Period], period: Period) -> list[Spell]:
    """The period, cut wherever the status changes or an outage begins or ends."""
    spells = []
    for (since, status, reason), (until, *_) in pairwise([*changes, Change(period[1], None, "")]):
        start, end = max(since, period[0]), min(until, period[1])
        if status is None or start >= end:
            continue
        # The reason of Probing repeats every healthy verdict, which explains no loss.
        cause = "Probing" if status is Status.PROBING else reason
        overlapping = [] if status in _UP else [o for o in outages if o[0] < end and o[1] > start]
        edges = {edge for outage in overlapping for edge in outage if start < edge < end}
        for begins, ends in pairwise(sorted({start, end, *edges})):
            announced = any(first <= begins < last for first, last in overlapping)
            spells.append(Spell(begins, ends, status, cause, announced))
    return spells


def spells_of_site(services: Mapping[Hashable, Sequence[Sequence[Spell]]]) -> list[Spell]:
    """A site is as good as its worst service, and a service as good as its best instance."""
    edges = [
        (time, begins, service, spell, instance)
        for service, instances in services.items()
        for instance, spells in enumerate(instances)
        for spell in spells
        if spell.status is not Status.UNKNOWN
        for time, begins in ((spell.start, True), (spell.end, False))
    ]
    edges.sort(key=itemgetter(0, 1))
    moments = [(time, list(group)) for time, group in groupby(edges, itemgetter(0))]
    current: defaultdict[Hashable, dict[int, Spell]] = defaultdict(dict)
    combined = []
    for (start, changes), (end, _) in pairwise(moments):
        for _, begins, service, spell, instance in changes:
            if begins:
                current[service][instance] = spell
            else:
                del current[service][instance]
        if best := [max(each.values(), key=_merit) for each in current.values() if each]:
            combined.append(min(best, key=_merit)._replace(start=start, end=end))
    return combined


def _merit(spell: Spell) -> tuple[bool, bool, int]:
    return spell.status in _UP, spell.announced, _RANKS[spell.status]


def figures_of(spells: Iterable[Spell]) -> dict[str, Any]:
    """The fields of an `Availability` that do not name the row."""
    seconds = dict.fromkeys(Status, 0.0)
    down = []
    for spell in spells:
        seconds[spell.status] += spell.end - spell.start
        if spell.status not in (*_UP, Status.UNKNOWN):
            down.append(spell)
    up = sum(seconds[status] for status in _UP)
    announced = sum(spell.end - spell.start for spell in down if spell.announced)
    unannounced = sum(spell.end - spell.start for spell in down if not spell.announced)
    return {
        "seconds": {status: round(count, 3) for status, count in seconds.items()},
        "announced": round(announced, 3),
        "availability": _share(up, announced + unannounced),
        "reliability": _share(up, unannounced),
        "causes": list(_costliest(down)),
    }


def _share(up: float, down: float) -> float | None:
    return up / (up + down) if up + down else None


def _costliest(down: Iterable[Spell]) -> Iterator[Loss]:
    alike: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for spell in down:
        alike[_NUMBER.sub("#", spell.reason)][spell.reason] += round(
            1000 * (spell.end - spell.start)
        )
    for reasons in sorted(alike.values(), key=Counter.total, reverse=True)[:_MOST_CAUSES]:
        yield Loss(reason=reasons.most_common(1)[0][0], seconds=reasons.total() / 1000)
