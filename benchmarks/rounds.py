"""Takes turns with the peer, since a shared host changes its speed from minute to minute."""

import operator
import statistics
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

from benchmarks.burst import Burst
from benchmarks.figures import Figure, Report


@dataclass(frozen=True)
class Peer:
    name: str
    rate: Callable[[], Awaitable[float | None]]
    target: float | None = None
    """How many times its rate gridwarden is to reach."""


def median_and_range(blank: Figure, values: Sequence[float]) -> list[Figure]:
    """`blank` has the name, the unit and the target, against which the median counts."""
    if not values:
        return [blank]
    return [
        replace(blank, value=statistics.median(values)),
        Figure("  in the lowest round", min(values), blank.unit),
        Figure("  in the highest round", max(values), blank.unit),
    ]


async def compare(
    what: str, ours: Callable[[], Awaitable[Burst]], peer: Peer, rounds: int
) -> Report:
    bursts, peer_rates, ratios = [], [], []
    for _ in range(rounds):
        bursts.append(await ours())
        if rate := await peer.rate():
            peer_rates.append(rate)
            ratios.append(bursts[-1].rate / rate)
    return Report(
        [
            *reduce(operator.add, bursts).figures(what),
            Figure(peer.name, statistics.mean(peer_rates) if peer_rates else None, "/s"),
            *median_and_range(Figure("ratio", None, "times", at_least=peer.target), ratios),
        ]
    )
