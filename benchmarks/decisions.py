"""Storage elements that report their free space. One report in twenty changes the status."""

import random
from collections.abc import Iterator
from typing import Any

from benchmarks.burst import Burst, burst
from benchmarks.figures import verify
from benchmarks.rig import Rig, arrays
from gridwarden.schema.queues import Queue

_CHANGING = 0.05
_MOST_SENT = 100_000
_WRITING = {"element": "Resource", "elementType": "StorageElement", "statusType": "WriteAccess"}
POLICIES = {
    "Space": {"type": "FreeDiskSpace", "match": _WRITING},
    "Downtime": {"type": "Downtime", "match": _WRITING},
    "Otherwise": {"type": "AlwaysActive", "match": _WRITING},
    **{
        f"Other{number}": {
            "type": "AlwaysDegraded",
            "match": _WRITING | {"name": f"OTHER-{number}"},
        }
        for number in range(17)
    },
}
SETTINGS = {"status": {"policies": POLICIES}}


def _name(element: int) -> str:
    return f"SE-{element:07}"


class Decisions:
    _DECIDED_BY = "Space,Downtime,Otherwise"

    def __init__(self, rig: Rig, elements: int) -> None:
        self._rig = rig
        self._elements = elements
        self._chance = random.Random(1)
        self._nearly_full: set[int] = set()
        self._changes = 0

    async def prepare(self) -> None:
        sent = range(min(self._elements, _MOST_SENT))
        reports = (self._report(element) | {"status": "Active"} for element in sent)
        await self._rig.fill(Queue.ELEMENT_CHANGED, reports)
        name = "'SE-' || lpad(number::text, 7, '0')"
        if self._elements > _MOST_SENT:
            await self._rig.multiply(
                "elements", "NOT configured", self._elements, f"'name', {name}"
            )

    def reports(self, count: int) -> Iterator[dict[str, Any]]:
        """No element reports twice before all have reported, so no two decisions share a write."""
        while count > 0:
            for element in self._chance.sample(range(self._elements), min(count, self._elements)):
                if self._chance.random() < _CHANGING:
                    self._nearly_full ^= {element}
                    self._changes += 1
                yield self._report(element)
            count -= self._elements

    async def burst(self, count: int, per_message: int) -> Burst:
        rig, self._changes = self._rig, 0
        began = await rig.database.fetchval("SELECT now()")
        reports = self.reports(count)
        bodies = arrays(reports, per_message) if per_message > 1 else reports
        result = await burst(rig, Queue.ELEMENT_CHANGED, bodies, count)
        self._verify_changes(result, await rig.count(f"element_history WHERE time > '{began}'"))
        by_policies = f"memory::jsonb -> 'results' ?& '{{{self._DECIDED_BY}}}'"
        decided = await rig.count(f"elements WHERE last_check_time > '{began}' AND {by_policies}")
        verify("elements not decided", max(0, min(count, self._elements) - decided), 0)
        await self.verify_statuses()
        return result

    def _verify_changes(self, result: Burst, stored: int) -> None:
        verify("status changes", stored, self._changes)
        result.verify_events(self._changes)

    async def verify_statuses(self) -> None:
        rows = await self._rig.database.fetch(
            "SELECT name, status FROM elements WHERE name LIKE 'SE-%' AND status <> 'Active'"
        )
        expected = {_name(element): "Degraded" for element in self._nearly_full}
        verify("elements that are not Active", dict(map(tuple, rows)), expected)

    def _report(self, element: int) -> dict[str, Any]:
        space = {"Total": 900, "Free": round(self._free(element), 3)}
        return {**_WRITING, "name": _name(element), "measurements": {"FreeDiskSpace": space}}

    def _free(self, element: int) -> float:
        return self._chance.uniform(*((1, 4) if element in self._nearly_full else (10, 900)))


class DampedDecisions(Decisions):
    """For the shipped policies. Some storages fill up, for the cap. Recovery takes a minute."""

    _DECIDED_BY = "Space,FromGraph"

    def __init__(self, rig: Rig, elements: int) -> None:
        super().__init__(rig, elements)
        self._ever_short: set[int] = set()

    def _free(self, element: int) -> float:
        if element not in self._nearly_full:
            return super()._free(element)
        self._ever_short.add(element)
        return 0.01 if element % 5 == 0 else super()._free(element)

    def _verify_changes(self, result: Burst, stored: int) -> None:
        """Recoveries come by the clock, so their number at a given moment is not known."""

    async def verify_statuses(self) -> None:
        rows = await self._rig.database.fetch(
            "SELECT name, status FROM elements WHERE name LIKE 'SE-%' AND status <> 'Active'"
        )
        found = dict(map(tuple, rows))
        wanted = {_name(n): "Degraded" if n % 5 else "Banned" for n in self._nearly_full}
        verify("wrong statuses", wanted.items() - found.items(), set())
        verify("harmed without cause", found.keys() - map(_name, self._ever_short), set())
