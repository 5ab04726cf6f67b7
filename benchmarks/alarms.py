"""A cloud whose hosts fail. Each alarm gives twenty instances an alarm, a state and a cause."""

from collections.abc import Iterator
from typing import Any

from benchmarks.burst import Burst, burst
from benchmarks.figures import verify
from benchmarks.rig import Rig
from gridwarden.schema.queues import Queue

_INSTANCES_PER_HOST = 20
_HOSTS_PER_ZONE = 100
SETTINGS = {
    "scenarios": {
        "templates": [
            """
metadata: {version: 3, name: host-down, type: standard}
entities:
  failure: {category: ALARM, type: zabbix, name: host down}
  outage: {category: ALARM, type: vitrage, name: instance down}
  host: {category: RESOURCE, type: nova.host}
  instance: {category: RESOURCE, type: nova.instance}
scenarios:
  - condition: failure [on] host AND host [contains] instance
    actions:
      - raise_alarm: {target: instance, alarm_name: instance down, severity: CRITICAL}
      - set_state: {target: instance, state: ERROR}
  - condition: failure [on] host AND host [contains] instance AND outage [on] instance
    actions:
      - add_causal_relationship: {source: failure, target: outage}
"""
        ]
    }
}

GraphEvent = dict[str, Any]


def resource(vertex: str, kind: str) -> GraphEvent:
    fields = {"id": vertex, "category": "RESOURCE", "type": kind, "state": "available"}
    return {"op": "upsert", "vertex": fields}


def edge(source: str, label: str, target: str) -> GraphEvent:
    return {"op": "upsert", "edge": {"source": source, "label": label, "target": target}}


def raising(name: str, target: str) -> list[GraphEvent]:
    alarm = f"alarm-on-{target}"
    fields = {"id": alarm, "category": "ALARM", "type": "zabbix", "name": name, "severity": "HIGH"}
    return [{"op": "upsert", "vertex": fields}, edge(alarm, "on", target)]


def clearing(target: str) -> GraphEvent:
    return {"op": "delete", "vertex": {"id": f"alarm-on-{target}"}}


class Alarms:
    def __init__(self, rig: Rig, vertices: int) -> None:
        self._rig = rig
        self._hosts = round(vertices / (_INSTANCES_PER_HOST + 1 + 1 / _HOSTS_PER_ZONE))

    async def prepare(self) -> None:
        await self._rig.fill(Queue.GRAPH_EVENT, self._topology())

    async def burst(self, count: int) -> Burst:
        """All are raised and then all are cleared, so that no clearing saves a write."""
        rig, reached = self._rig, count * _INSTANCES_PER_HOST
        hosts = [f"host-{number * self._hosts // count}" for number in range(count)]
        raises = [event for host in hosts for event in raising("host down", host)]
        up = await burst(rig, Queue.GRAPH_EVENT, raises, len(raises))
        await self._verify(up, reached, standing=reached)
        down = await burst(rig, Queue.GRAPH_EVENT, map(clearing, hosts), count)
        await self._verify(down, reached, standing=0)
        return up + down

    async def _verify(self, result: Burst, reached: int, standing: int) -> None:
        count, active = self._rig.count, "cleared IS NULL AND template IS NOT NULL"
        result.verify_events(reached)
        verify("deduced alarms", await count(f"alarms WHERE {active}"), standing)
        verify("deduced states", await count("deduced_states WHERE state = 'ERROR'"), standing)
        links = f"alarm_links JOIN alarms ON id = alarm_links.target WHERE {active}"
        verify("causal links", await count(links), standing)

    def _topology(self) -> Iterator[GraphEvent]:
        for number in range(self._hosts):
            zone, host = f"zone-{number // _HOSTS_PER_ZONE}", f"host-{number}"
            if number % _HOSTS_PER_ZONE == 0:
                yield resource(zone, "nova.zone")
            yield resource(host, "nova.host")
            yield edge(zone, "contains", host)
            for instance in (f"vm-{number}-{slot}" for slot in range(_INSTANCES_PER_HOST)):
                yield resource(instance, "nova.instance")
                yield edge(host, "contains", instance)
