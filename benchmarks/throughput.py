"""A load that is measured in items a second, beside another system or another revision."""

import operator
import statistics
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

from benchmarks.burst import Burst
from benchmarks.figures import Figure, Report
from benchmarks.revisions import environment_for
from benchmarks.rig import Rig, fresh_rig
from benchmarks.rounds import Peer, compare, median_and_range

Round = Callable[[], Awaitable[Burst]]
_WITHIN_A_TENTH = 0.9


@dataclass(frozen=True)
class Throughput:
    what: str
    settings: Mapping[str, Any]
    prepare: Callable[[Rig], Awaitable[Round]]

    async def beside_peer(self, peer: Callable[[Rig], Peer], rounds: int) -> Report:
        async with fresh_rig() as rig:
            return await compare(self.what, await self._start(rig), peer(rig), rounds)

    async def beside_revision(self, revision: str, rounds: int) -> Report:
        """Each side has servers of its own, and the two take turns at going first."""
        async with fresh_rig() as rig, fresh_rig(environment_for(revision)) as other:
            sides = [(await self._start(each), list[Burst]()) for each in (rig, other)]
            for number in range(rounds):
                for run, bursts in reversed(sides) if number % 2 else sides:
                    bursts.append(await run())
        (_, ours), (_, theirs) = sides
        pairs = list(zip(ours, theirs, strict=True))
        rates = [a.rate / b.rate for a, b in pairs]
        costs = [a.cpu_per_item / b.cpu_per_item for a, b in pairs]
        return Report(
            [
                *reduce(operator.add, ours).figures(self.what),
                Figure(revision, statistics.mean(burst.rate for burst in theirs), "/s"),
                *median_and_range(Figure("ratio of rates", None, "times", _WITHIN_A_TENTH), rates),
                *median_and_range(Figure("ratio of CPU, with the servers'", None, "times"), costs),
            ]
        )

    async def _start(self, rig: Rig) -> Round:
        await rig.start_daemon(self.settings)
        return await self.prepare(rig)
