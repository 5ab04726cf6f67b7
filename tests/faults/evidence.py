"""What a run left behind, read from the tables, the disks, the broker and Rucio themselves."""

import asyncio
import hashlib
import json
import re
from collections import Counter
from dataclasses import dataclass

import aio_pika

from tests.faults.cluster import STORAGES, SUBSCRIBER, connected
from tests.faults.load import RUCIO_FOLDER, Ledger

# Rucio wants a file below its scope and two folders that come from a hash.
_RUCIO_LAYOUT = re.compile(f"^/vo/[0-9a-f]{{2}}/[0-9a-f]{{2}}(?={RUCIO_FOLDER})")
_TRACERS = """
    SELECT name FROM element_history WHERE reason = 'Retired'
    UNION ALL SELECT name FROM requests
    UNION ALL SELECT vertex FROM alarms WHERE name = 'tracer'
"""
_DEDUCED = "SELECT name, target FROM alarms WHERE cleared IS NULL AND template IS NOT NULL"
_CHANGES = """
    SELECT 'element.status-changed', name FROM element_history WHERE previous_status <> status
    UNION ALL SELECT 'request.finished', name FROM requests WHERE stage = 'finished'
    UNION ALL SELECT 'alarm.raised', vertex FROM alarms WHERE template IS NOT NULL
    UNION ALL SELECT 'alarm.cleared', vertex FROM alarms
        WHERE template IS NOT NULL AND cleared IS NOT NULL
    UNION ALL SELECT 'message.rejected', queue FROM rejected
"""


@dataclass
class Graph:
    """The graph and its deductions as one transaction saw them."""

    vertices: dict[str, dict]
    edges: set[tuple[str, str, str]]
    alarms: list[tuple[str, str]]
    states: dict[str, str]


@dataclass
class Evidence:
    ledger: Ledger
    crashes: list[str]
    graphs: list[Graph]
    """Taken all through the run, since a takeover would repair wrong deductions."""
    tracers: Counter
    rejected: list[tuple[str, str]]
    """Message id and reason."""
    statuses: dict[str, str]
    requests: dict[str, tuple[str, str | None]]
    catalog: dict[str, set[str]]
    stored: dict[tuple[str, str], str]
    """The SHA-256 of every file, by storage and path."""
    written_events: set[str]
    changes: Counter
    """How often the tables say that each type of event happened to each subject."""
    received: list[dict]
    deeds: list[tuple[str, str, str]]
    """Who takes or writes what."""
    rules: list[tuple[str, str]]
    calls: list[tuple[str, str, str]]
    """Phase, run and target of each call that the webhook took."""


async def rows(connection, statement):
    return [tuple(row) for row in await connection.fetch(statement)]


async def read_graph(connection):
    async with connection.transaction(isolation="repeatable_read", readonly=True):
        vertices = await rows(connection, "SELECT id, properties FROM vertices")
        return Graph(
            {name: json.loads(properties) for name, properties in vertices},
            set(await rows(connection, "SELECT source, label, target FROM edges")),
            await rows(connection, _DEDUCED),
            dict(await rows(connection, "SELECT vertex, state FROM deduced_states")),
        )


async def read_deeds(connection):
    return await rows(connection, "SELECT daemon, verb, thing FROM witness.deeds ORDER BY position")


async def gather(cluster, ledger, crashes, graphs, received):
    """Adds to `received` whatever has reached the subscriber's queue."""
    async with connected(cluster.postgres.url()) as connection:

        async def read(statement):
            return await rows(connection, statement)

        graph = await read_graph(connection)
        async with connection.transaction(isolation="repeatable_read", readonly=True):
            requests = await read("SELECT name, status, error FROM requests")
            catalog = await read("SELECT lfn, replicas FROM catalog_files")
            tables = {
                "tracers": Counter(name for (name,) in await read(_TRACERS)),
                "rejected": await read("SELECT message_id, reason FROM rejected"),
                "statuses": dict(await read("SELECT name, status FROM elements")),
                "requests": {name: (status, error) for name, status, error in requests},
                "catalog": {lfn: set(json.loads(replicas)) for lfn, replicas in catalog},
                "written_events": {key for (key,) in await read("SELECT id FROM witness.events")},
                "changes": Counter(await read(_CHANGES)),
                "deeds": await read_deeds(connection),
            }
    rules = await asyncio.to_thread(cluster.rucio.rules)
    stored = await asyncio.to_thread(_read_storages, cluster)
    tables["catalog"] |= await asyncio.to_thread(_read_rucio, cluster.rucio, ledger)
    received += await _drain(cluster.rabbits[0].url)
    return Evidence(
        ledger,
        crashes,
        [*graphs, graph],
        stored=stored,
        received=received,
        rules=[
            (rule["name"], rule["rse_expression"])
            for rule in rules
            if not rule["expires_at"] and rule["did_type"] != "FILE"
        ],
        calls=list(cluster.callee.calls),
        **tables,
    )


def _read_storages(cluster):
    stored = {}
    for storage in STORAGES:
        for path in (root := cluster.root_of(storage)).rglob("*"):
            if path.is_file():
                name = _RUCIO_LAYOUT.sub("", f"/{path.relative_to(root)}")
                stored[storage, name] = hashlib.sha256(path.read_bytes()).hexdigest()
    return stored


def _read_rucio(rucio, ledger):
    dids = [{"scope": "vo", "name": lfn} for lfn in ledger.files if lfn.startswith(RUCIO_FOLDER)]
    files = rucio.call("POST", "/replicas/list", {"dids": dids, "all_states": True}) if dids else []
    return {
        file["name"]: {rse for rse, state in file["states"].items() if state == "AVAILABLE"}
        for file in files
    }


async def _drain(url):
    async with await aio_pika.connect(url) as connection:
        channel = await connection.channel()
        await channel.set_qos(prefetch_count=1000)
        queue = await channel.declare_queue(SUBSCRIBER, passive=True)
        events = []
        async with asyncio.timeout(300), queue.iterator() as messages:
            for left in reversed(range(queue.declaration_result.message_count)):
                message = await anext(messages)
                events.append(json.loads(message.body))
                if left % 500 == 0:
                    await message.ack(multiple=True)
        return events
