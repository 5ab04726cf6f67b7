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
        rig, changes = self._rig, self._changes
        began = await rig.database.fetchval("SELECT now()")
        reports = self.reports(count)
        bodies = arrays(reports, per_message) if per_message > 1 else reports
        result = await burst(rig, Queue.ELEMENT_CHANGED, bodies, count)
        changed = self._changes - changes
        verify(
            "status changes", await rig.count(f"element_history WHERE time > '{began}'"), changed
        )
        result.verify_events(changed)
        by_three = "memory::jsonb -> 'results' ?& '{Space,Downtime,Otherwise}'"
        decided = await rig.count(f"elements WHERE last_check_time > '{began}' AND {by_three}")
        verify("elements decided", decided, min(count, self._elements))
        await self.verify_statuses()
        return result

    async def verify_statuses(self) -> None:
        rows = await self._rig.database.fetch(
            "SELECT name, status FROM elements WHERE name LIKE 'SE-%' AND status <> 'Active'"
        )
        expected = {_name(element): "Degraded" for element in self._nearly_full}
        verify("elements that are not Active", dict(map(tuple, rows)), expected)

    def _report(self, element: int) -> dict[str, Any]:
        free = self._chance.uniform(*((1, 4) if element in self._nearly_full else (10, 900)))
        space = {"Total": 900, "Free": round(free, 3)}
        return {**_WRITING, "name": _name(element), "measurements": {"FreeDiskSpace": space}}
