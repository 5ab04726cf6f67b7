"""Each feature of the shipped configuration in turn, on a grid and a cloud of a given size."""

import asyncio
import itertools
from collections.abc import Awaitable, Callable, Iterable
from typing import Any

from benchmarks.alarms import clearing, edge, raising, resource
from benchmarks.figures import verify
from benchmarks.registrations import registration
from benchmarks.rig import Rig, arrays, until
from benchmarks.settings import merged, shipped
from gridwarden.schema import limits
from gridwarden.schema.queues import Queue

_STORAGE = {"element": "Resource", "elementType": "StorageElement"}
_HUB = """
metadata: {version: 3, name: hub}
entities:
  alarm: {category: ALARM, name: down}
  switch: {type: switch}
  behind: {category: RESOURCE}
scenarios:
  - condition: alarm [on] switch and switch [connects] behind
    actions:
      - raise_alarm: {target: behind, alarm_name: cut off, severity: CRITICAL, causing_alarm: alarm}
      - set_state: {target: behind, state: ERROR}
"""
_CASCADE = """
metadata: {version: 3, name: cascade}
entities:
  alarm: {category: ALARM, name: broken}
  thing: {category: RESOURCE}
  broken: {category: RESOURCE, operational_state: ERROR}
scenarios:
  - {condition: "alarm [on] thing", actions: [{set_state: {target: thing, state: ERROR}}]}
  - {condition: "broken [contains] thing", actions: [{set_state: {target: thing, state: ERROR}}]}
"""
_SHARING = """
metadata: {version: 3, name: sharing-NUMBER}
entities:
  alarm: {category: ALARM, name: fault NUMBER}
  rack: {type: rack}
  effect: {category: ALARM, name: slow, severity: CRITICAL}
scenarios:
  - condition: alarm [on] rack
    actions: [{raise_alarm: {target: rack, alarm_name: slow, severity: CRITICAL}}]
  - condition: alarm [on] rack and effect [on] rack
    actions: [{add_causal_relationship: {source: alarm, target: effect}}]
"""
_STATUS_VIEWS = (
    "console/overview",
    "elements?withheld=true",
    "sites",
    "plan",
    "downtimes",
    "overdue",
)


class Features:
    """`size` is the number of storages. Each step starts from what the earlier ones have left."""

    def __init__(self, rig: Rig, size: int) -> None:
        self._rig = rig
        self._size = size
        self._storages = [f"SE-{number}" for number in range(size)]
        self._hosts = [f"host-{number}" for number in range(size)]
        self._outgoing = rig.folder / "outgoing"

    def steps(self) -> list[Callable[[], Awaitable[None]]]:
        return [
            self.registration_under_the_cap,
            self.reports_of_free_space,
            self.failure_of_most_storages,
            self.views_of_the_statuses,
            self.recovery_under_the_cap,
            self.downtimes_of_all,
            self.end_of_the_downtimes,
            self.snapshot_of_a_topology,
            self.alarm_storm,
            self.views_of_the_storm,
            self.end_of_the_storm,
            self.cascade_of_states,
            self.alerts_from_alertmanager,
            self.templates_that_share_an_alarm,
            self.requests_that_are_held,
            self.views_of_the_requests,
            self.release_of_the_requests,
            self.upload_of_files,
            self.rejections,
        ]

    async def start(self) -> None:
        for folder in (disk := self._rig.folder / "disk", self._outgoing):
            folder.mkdir()
        settings = shipped()
        # Only the waiting is shortened.
        settings["status"]["damping"]["Writing"]["recovery"] = "1s"
        settings["status"].setdefault("lifetimes", {})["Probing"] = "1s"
        own = {
            "storage": {"DISK": {"url": disk.as_uri()}},
            "requests": {"upload_roots": [str(self._outgoing)]},
            "scenarios": {"templates": [_HUB, _CASCADE]},
        }
        self._daemon = await self._rig.start_daemon(merged(settings, own))

    async def settle(self) -> None:
        await self._until_there_are(0, "elements WHERE wake_at <= now()")
        await self._until_there_are(0, "tasks WHERE due <= now()")
        await self._until_there_are(0, "outbox")

    async def registration_under_the_cap(self) -> None:
        await self._report(lambda number: 400 if number % 5 else 0.01)
        await self._until_out_of_use(len(self._storages[::5]))

    async def reports_of_free_space(self) -> None:
        await self._report(lambda number: 300 if number % 5 else 0.02, per_message=100)

    async def failure_of_most_storages(self) -> None:
        await self._report(lambda _: 0.01, per_message=100)
        await self._until_out_of_use(self._allowed)

    async def views_of_the_statuses(self) -> None:
        await self._read(*_STATUS_VIEWS, "elements/history", "console/search?text=SE-1")

    async def recovery_under_the_cap(self) -> None:
        await self._report(lambda _: 400, per_message=100)
        await self._until_out_of_use(0)

    async def downtimes_of_all(self) -> None:
        dates = {"StartDate": "2000-01-01 00:00", "EndDate": "2100-01-01 00:00"}
        await self._announce(
            [{"DowntimeID": "1", "Severity": "OUTAGE", "Description": "x", **dates}]
        )
        await self._read(*_STATUS_VIEWS)

    async def end_of_the_downtimes(self) -> None:
        await self._announce([])
        await self._until_out_of_use(0)

    async def snapshot_of_a_topology(self) -> None:
        events = [resource("hub", "switch")]
        for storage, host in zip(self._storages, self._hosts, strict=True):
            events += [resource(storage, "storage"), edge("hub", "connects", storage)]
            events += [resource(host, "nova.host"), edge("hub", "connects", host)]
            events += [
                resource(f"{host}.vm", "nova.instance"),
                edge(host, "contains", f"{host}.vm"),
            ]
        listing = [{"op": "snapshot-begin"}, *events, {"op": "snapshot-end"}]
        await self._send(Queue.GRAPH_EVENT, (each | {"datasource": "cmdb"} for each in listing))

    async def alarm_storm(self) -> None:
        await self._send(Queue.GRAPH_EVENT, raising("down", "hub"))
        await self._until_there_are(3 * self._size, "deduced_states")
        await self._until_out_of_use(self._allowed)

    async def views_of_the_storm(self) -> None:
        alarms = ("alarms", "alarms/count", "alarms/history", "alarms/rca?alarm=down")
        graph = ("resources?state=ERROR", "topology?root=hub", "why?name=SE-0")
        await self._read("console/overview", *alarms, *graph)

    async def end_of_the_storm(self) -> None:
        await self._send(Queue.GRAPH_EVENT, [clearing("hub")])
        await self._until_out_of_use(0)

    async def cascade_of_states(self) -> None:
        alarms = (raising("broken", host) for host in self._hosts)
        await self._send(Queue.GRAPH_EVENT, itertools.chain.from_iterable(alarms))
        await self._until_there_are(2 * self._size, "deduced_states")
        await self._send(Queue.GRAPH_EVENT, map(clearing, self._hosts))

    async def alerts_from_alertmanager(self) -> None:
        for status in ("firing", "resolved"):
            labels = ({"alertname": "Hot", "instance": host} for host in self._hosts)
            alerts = [{"status": status, "labels": each} for each in labels]
            await self._call("POST", "alertmanager", {"alerts": alerts})

    async def templates_that_share_an_alarm(self) -> None:
        templates = [_SHARING.replace("NUMBER", str(number)) for number in range(self._size // 10)]
        self._daemon.configure(
            merged(self._daemon.settings, {"scenarios": {"templates": templates}})
        )
        await self._call("POST", "reload")

    async def requests_that_are_held(self) -> None:
        await self._call(
            "POST", "elements/status", {"name": "DISK", "status": "Banned", "reason": "x"}
        )
        removals = (registration(number, 1, "RemoveReplica") for number in range(self._size))
        await self._send(Queue.REQUEST_SUBMITTED, removals)
        await self._until_there_are(self._size, "(SELECT DISTINCT request_id FROM request_holds) h")

    async def views_of_the_requests(self) -> None:
        lists = ("requests", "requests/rows?held=true", "requests/summary", "requests/errors")
        await self._read("console/overview", *lists, "storages/DISK/impact", "overdue")

    async def release_of_the_requests(self) -> None:
        await self._call(
            "POST", "elements/status", {"name": "DISK", "status": "Active", "reason": "x"}
        )
        await self._until_there_are(self._size, "requests WHERE status = 'Done'")

    async def upload_of_files(self) -> None:
        (local := self._outgoing / "file").write_bytes(b"physics")
        files = [
            {"LFN": f"/vo/up/{number}", "PFN": str(local)} for number in range(self._size // 5)
        ]
        upload = {"Type": "PutAndRegister", "TargetSE": "DISK", "Files": files}
        await self._send(
            Queue.REQUEST_SUBMITTED, [{"RequestName": "upload", "Operations": [upload]}]
        )
        await self._until_there_are(self._size + 1, "requests WHERE status = 'Done'")

    async def rejections(self) -> None:
        nonsense = [{"nonsense": name} for name in self._storages]
        await self._call("POST", "messages/element-changed", nonsense, status=422)
        await self._read("rejected")

    @property
    def _allowed(self) -> int:
        """How many bans the shipped cap allows. `DISK` counts too."""
        return (self._size + 1) // 2

    async def _report(
        self, free: Callable[[int], float], per_message: int = limits.ARRAY_ITEMS
    ) -> None:
        spaces = ({"FreeDiskSpace": {"Total": 900, "Free": free(n)}} for n in range(self._size))
        await self._measure(spaces, per_message)

    async def _announce(self, downtimes: list[dict[str, str]]) -> None:
        await self._measure([{"Downtime": downtimes}] * self._size, 100)

    async def _measure(self, measurements: Iterable[object], per_message: int) -> None:
        pairs = zip(self._storages, measurements, strict=True)
        reports = (_STORAGE | {"name": name, "measurements": each} for name, each in pairs)
        await self._send(Queue.ELEMENT_CHANGED, reports, per_message)

    async def _send(self, queue: Queue, items: Iterable[object], per_message: int = 1000) -> None:
        for array in arrays(items, per_message):
            answer = await self._call("POST", f"messages/{queue}", array)
            verify("rejected items", answer["rejected"], [])

    async def _read(self, *paths: str) -> None:
        for path in paths:
            await self._call("GET", path)

    async def _call(self, method: str, path: str, body: object = None, status: int = 200) -> Any:
        reply = await asyncio.to_thread(self._daemon.request, method, f"/api/v1/{path}", body)
        verify(f"{method} {path} ({reply.body!r:.200})", reply.status, status)
        return reply.json()

    async def _until_out_of_use(self, count: int) -> None:
        out_of_use = "SELECT DISTINCT name FROM elements WHERE status IN ('Banned', 'Probing')"
        await self._until_there_are(count, f"({out_of_use}) AS names")

    async def _until_there_are(self, count: int, rows: str) -> None:
        async def are_there() -> bool:
            return await self._rig.count(rows) == count

        await until(are_there, 0.2)
