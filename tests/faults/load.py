"""Seeded work for all four jobs, and a ledger of what was confirmed.

Every message holds a tracer: an item that leaves one more row each time that it is applied.
"""

import asyncio
import hashlib
import itertools
import json
import random
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime

import aiohttp

from tests.faults.cluster import STORAGES
from tests.faults.publisher import Publisher
from tests.services.rucio import DISKS

_DATASETS = 3
_BURST_MESSAGES, _BURST_REQUESTS = 6, 2
# Rucio takes far longer over a file than the built-in catalog does.
_SHARE_IN_RUCIO = 0.02
RUCIO_FOLDER = "/vo/rucio/"


@dataclass(frozen=True)
class Sent:
    queue: str
    items: list
    invalid: int
    """How many of the items have to be rejected."""


@dataclass(frozen=True)
class Upload:
    sha256: str
    places: set | None
    """Where it has to end up. None: anywhere, because two requests fight over it."""


@dataclass
class Ledger:
    messages: dict[str, Sent] = field(default_factory=dict)
    """By id, in the order of their confirmation."""
    files: dict[str, Upload] = field(default_factory=dict)
    wishes: dict[str, list[str]] = field(default_factory=dict)
    wishes_written: int = 0


def vertex(name, kind, category="RESOURCE", /, **properties):
    return {"op": "upsert", "vertex": {"id": name, "category": category, "type": kind} | properties}


def edge(source, label, target, op="upsert"):
    return {"op": op, "edge": {"source": source, "label": label, "target": target}}


def delete(name):
    return {"op": "delete", "vertex": {"id": name}}


def alarm(name, target):
    source = f"{name} at {target}"
    raised = vertex(source, "zabbix", "ALARM", name=name, severity="CRITICAL")
    return [raised, edge(source, "on", target)]


class Load:
    def __init__(self, cluster, seed):
        self.ledger = Ledger()
        self._cluster = cluster
        self._seed = seed
        self._ending = False
        self._hurry = []
        self._publishers = []
        self._calls = {}

    async def prepare(self):
        for _ in range(_DATASETS):
            name = await asyncio.to_thread(self._cluster.rucio.dataset, at=DISKS)
            wish = {"pileupName": name, "pileupType": "classic", "active": True}
            await self._write_wish(random.Random(0), "POST", wish | {"expectedRSEs": [DISKS[0]]})

    async def run(self):
        """Returns after `end`, once everything that was begun has been confirmed."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._feed("element-changed", "disks", self._measurement, 0.25))
            tasks.create_task(self._feed("request-submitted", "files", self._request, 1.0))
            tasks.create_task(self._feed("graph-event", "queued", self._graph_change, 0.25))
            # The queue and HTTP have no common order, so each gets a part of the graph.
            tasks.create_task(self._feed("graph-event", "posted", self._graph_change, 0.7))
            for name in self.ledger.wishes:
                tasks.create_task(self._change_wishes(name))

    def burst(self):
        """Send a few messages of each kind at once, so that a fault finds work under way."""
        for hurry in self._hurry:
            hurry.set()

    def end(self):
        self._ending = True
        self.burst()

    def obstacles(self):
        """What has no confirmation yet, and why."""
        yield from filter(None, (publisher.obstacle for publisher in self._publishers))
        yield from self._calls.values()

    async def _pace(self, seconds):
        hurry = asyncio.Event()
        self._hurry.append(hurry)
        while not self._ending:
            hurry.clear()
            with suppress(TimeoutError):
                await asyncio.wait_for(hurry.wait(), seconds)
            yield hurry.is_set()

    async def _feed(self, queue, stream, make, seconds):
        rng, numbers = random.Random(f"{self._seed} {stream}"), itertools.count()
        route = random.Random(f"{self._seed} {stream} route")
        publisher = Publisher([rabbit.url for rabbit in self._cluster.rabbits])
        self._publishers.append(publisher)

        async def send(message_id, items):
            invalid = int(rng.random() < 0.05)
            items += [{"nonsense": message_id}] * invalid
            # Some go twice, as from a publisher that missed its confirmation.
            for _ in range(1 + (rng.random() < 0.1)):
                if stream == "posted":
                    path, key = f"/api/v1/messages/{queue}", {"Idempotency-Key": message_id}
                    await self._call(route, "POST", path, items, key, patience=3)
                else:
                    await publisher.publish(queue, message_id, json.dumps(items).encode())
            self.ledger.messages[message_id] = Sent(queue, items, invalid)

        if queue == "graph-event":
            await send(f"{stream}-first", _traced(f"{stream}-first", _topology(stream)))
        async for hurried in self._pace(seconds):
            burst = _BURST_REQUESTS if stream == "files" else _BURST_MESSAGES
            for _ in range(burst if hurried else 1):
                message_id = f"{stream}-{next(numbers)}"
                await send(message_id, make(rng, message_id))
        if stream == "queued":
            repairs = [delete(f"link down at switch-{name}") for name in STORAGES]
            await send("queued-last", _traced("queued-last", repairs))
        await publisher.close()

    def _measurement(self, rng, message_id):
        disk = {"element": "Resource", "elementType": "Disk"}
        space = {"FreeDiskSpace": {"Total": 900, "Free": rng.choice([1, 50]) + rng.random()}}
        now = datetime.now(UTC).isoformat()
        return [
            disk | {"name": f"disk-{rng.randrange(40)}", "measurements": space, "time": now},
            disk | {"name": message_id},
            disk | {"name": message_id, "deleted": True},
        ]

    def _graph_change(self, rng, message_id):
        part = message_id.partition("-")[0]
        host, instance = f"{part}-host-{rng.randrange(6)}", f"{part}-vm-{rng.randrange(24)}"
        switch, op = f"switch-{rng.choice(STORAGES)}", rng.choice(["upsert", "delete"])
        changes = [
            (10, alarm("host down", host)),
            (10, [delete(f"host down at {host}")]),
            (10, [edge(host, "contains", instance, op)]),
            (6, [edge(f"{part}-spare", "covers", instance, op)]),
            (1, [delete(instance)]),
            (4, [vertex(instance, "instance")]),
        ]
        if part == "queued":
            changes += [(1, alarm("link down", switch)), (6, [delete(f"link down at {switch}")])]
        weights, choices = zip(*changes, strict=True)
        return _traced(message_id, rng.choices(choices, weights)[0])

    def _request(self, rng, message_id):
        first, second, third = rng.sample(STORAGES, 3)
        data = rng.randbytes(rng.choice([0, 1000, 50_000, 300_000]))
        in_rucio = message_id == "files-1" or rng.random() < _SHARE_IN_RUCIO
        folder = RUCIO_FOLDER if in_rucio else f"/vo/{rng.randrange(10)}/"
        lfn, local = folder + message_id, f"outgoing/{message_id}"
        catalog = {"Catalog": "Rucio" if in_rucio else "FileCatalog"}
        (self._cluster.folder / local).write_bytes(data)
        checksum = {"Checksum": f"{zlib.adler32(data):08x}", "ChecksumType": "ADLER32"}

        def step(kind, target, **fields):
            return {"Type": kind, "TargetSE": target, "Files": [{"LFN": lfn}]} | catalog | fields

        source = {"LFN": lfn, "PFN": str(self._cluster.folder / local), "Size": len(data)}
        two_copies = [
            step("PutAndRegister", first, Files=[source | checksum]),
            step("ReplicateAndRegister", second),
        ]
        places, endings = rng.choice(
            [
                ({second}, [step("RemoveReplica", first)]),
                ({second, third}, [step("MoveReplica", third, SourceSE=first)]),
                (None, [step("RemoveReplica", first), step("RemoveReplica", second)]),
            ]
        )
        self.ledger.files[lfn] = Upload(hashlib.sha256(data).hexdigest(), places)
        names = (message_id, f"rival of {message_id}")
        return [
            {"RequestName": name, "Operations": [*two_copies, ending]}
            for name, ending in zip(names, endings, strict=False)
        ]

    async def _change_wishes(self, name):
        rng = random.Random(f"{self._seed} {name}")
        async for hurried in self._pace(10):
            if not hurried or rng.random() < 0.2:
                sites = rng.sample(DISKS, rng.randint(1, 3))
                await self._write_wish(rng, "PUT", {"pileupName": name, "expectedRSEs": sites})

    async def _write_wish(self, rng, method, wish):
        # It has no id, so a call that was given up on could overtake the next one.
        await self._call(rng, method, "/ms-pileup/data/pileup", wish, {}, patience=None)
        self.ledger.wishes[wish["pileupName"]] = wish["expectedRSEs"]
        self.ledger.wishes_written += 1

    async def _call(self, rng, method, path, body, headers, patience):
        """Try the daemons until one confirms."""
        caller, failure = asyncio.current_task(), None
        while True:
            node = rng.choice(self._cluster.nodes)
            self._calls[caller] = f"{method} {path} waits for {node.name}; last failure: {failure}"
            url = node.daemon.url + path
            try:
                call = self._cluster.http.request(method, url, json=body, headers=headers)
                async with asyncio.timeout(patience), call as reply:
                    if reply.ok:
                        del self._calls[caller]
                        return
                    failure = f"{reply.status} {await reply.text()}"
                    assert reply.status >= 500, f"{path}: {failure}"
            except (aiohttp.ClientError, TimeoutError) as error:
                failure = repr(error)
            await asyncio.sleep(0.3)


def _traced(message_id, events):
    tracer = vertex(message_id, "zabbix", "ALARM", name="tracer", severity="WARNING")
    return [tracer, *events, delete(message_id)]


def _topology(part):
    events = [vertex(f"{part}-spare", "spare")]
    events += [vertex(f"{part}-host-{number}", "host") for number in range(6)]
    for number in range(24):
        instance = f"{part}-vm-{number}"
        events += [vertex(instance, "instance")]
        events += [edge(f"{part}-host-{number % 6}", "contains", instance)]
    for name in STORAGES if part == "queued" else ():
        events += [vertex(name, "storage"), vertex(f"switch-{name}", "switch")]
        events += [edge(f"switch-{name}", "connects", name)]
    return events
