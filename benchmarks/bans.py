"""Switches that fail, each with a storage behind it: the way from an alarm to a ban."""

import asyncio
import itertools
import time
from collections import Counter
from collections.abc import Callable, Coroutine

import orjson
from yarl import URL

from benchmarks.alarms import clearing, edge, raising, resource
from benchmarks.rig import Rig, until
from benchmarks.subscriber import subscribe
from gridwarden.schema.queues import Queue
from gridwarden.schema.statuses import Access

SETTINGS = {
    "status": {
        "policies": {
            "FromGraph": {"type": "Graph", "match": {"name": "RAID-*"}, "args": {"ERROR": "Banned"}}
        }
    },
    "scenarios": {
        "templates": [
            """
metadata: {version: 3, name: switch-down, type: standard}
entities:
  alarm: {category: ALARM, name: link down}
  switch: {type: switch}
  storage: {type: storage}
scenarios:
  - condition: alarm [on] switch AND switch [connects] storage
    actions:
      - raise_alarm: {target: storage, alarm_name: lost, severity: CRITICAL, causing_alarm: alarm}
      - set_state: {target: storage, state: ERROR}
"""
        ]
    },
}


async def at_rate(
    rate: float, seconds: float, send: Callable[[int, float], Coroutine[None, None, None]]
) -> None:
    """Call `send` with a number and the time at which it was due, never waiting for the last."""
    began = time.monotonic()
    async with asyncio.TaskGroup() as sends:
        for number in range(round(rate * seconds)):
            due = began + number / rate
            await asyncio.sleep(due - time.monotonic())
            sends.create_task(send(number, due))


class Bans:
    def __init__(self, rig: Rig, storages: int) -> None:
        self.latencies: list[float] = []
        """From when an alarm was due to be published until all four status types were banned."""
        self._rig = rig
        self._storages = storages
        self._alarmed_at: dict[str, float] = {}
        self._banned: Counter[str] = Counter()

    async def prepare(self) -> None:
        pairs = [(f"switch-{number}", f"RAID-{number}") for number in range(self._storages)]
        graph = (
            (resource(switch, "switch"), resource(name, "storage"), edge(switch, "connects", name))
            for switch, name in pairs
        )
        await self._rig.fill(Queue.GRAPH_EVENT, itertools.chain.from_iterable(graph))
        storage = {"element": "Resource", "elementType": "StorageElement"}
        await self._rig.fill(Queue.ELEMENT_CHANGED, (storage | {"name": name} for _, name in pairs))
        listening = subscribe(URL(self._rig.broker_url), self._rig.events.name, self._hear)
        self._rig.cleanup.callback(asyncio.create_task(listening).cancel)

    async def fail(self, number: int, due: float) -> None:
        number %= self._storages
        self._alarmed_at[f"RAID-{number}"] = min(due, time.monotonic())
        await self._rig.publish(Queue.GRAPH_EVENT, raising("link down", f"switch-{number}"))

    async def repair(self, number: int) -> None:
        await self._rig.publish(Queue.GRAPH_EVENT, clearing(f"switch-{number % self._storages}"))

    async def wait_for_all(self) -> None:
        async def each_alarm_has_its_ban() -> bool:
            return not self._alarmed_at

        await until(each_alarm_has_its_ban)

    def _hear(self, event: bytes) -> None:
        data = orjson.loads(event)["data"]
        if data.get("status") == "Banned":
            self._banned[name := data["name"]] += 1
            if self._banned[name] % len(Access) == 0:
                self.latencies.append(time.monotonic() - self._alarmed_at.pop(name))
