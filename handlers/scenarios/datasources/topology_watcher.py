"""Keeps the graph in step with the static topology files."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

import structlog

from gridwarden.handlers.scenarios.datasources.topology_files import (
    DATASOURCE,
    StaticTopology,
    fingerprint,
    read_topology,
)
from gridwarden.handlers.scenarios.graph.origins import OwnOrigin
from gridwarden.handlers.scenarios.graph.update import GraphUpdate
from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.spine import transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.workers import Worker

log = structlog.get_logger()

_LOOK_SECONDS = 1
# Deleting a vertex deletes its edges, so unchanged files are applied again now and then.
_REPEAT_SECONDS = 30


class TopologyWatcher(Worker):
    """Files change in real time, so this follows no injected clock."""

    name = "static-topology"
    owner_only = True

    def __init__(self, job: Job, begin_update: Callable[[Transaction], GraphUpdate]) -> None:
        self._job = job
        self._begin_update = begin_update
        self._topology = StaticTopology()
        self._fingerprint: object = None
        self._next_look = self._next_repeat = 0.0

    def look_now(self) -> None:
        self._next_look = self._next_repeat = 0.0
        self._job.spine.wake(self.name)

    async def next_due(self) -> None:
        return None

    async def turn(self) -> bool:
        paths, now = self._job.config.scenarios.topology, time.monotonic()
        if not paths or now < self._next_look:
            return False
        self._next_look = now + _LOOK_SECONDS
        if (found := await asyncio.to_thread(fingerprint, paths)) != self._fingerprint:
            self._topology = await asyncio.to_thread(read_topology, paths)
            self._fingerprint, self._next_repeat = found, 0.0
            for fault in self._topology.faults:
                log.error(
                    "topology file skipped", file=fault.file, line=fault.line, cause=fault.cause
                )
        if now < self._next_repeat:
            return False
        await transact(self._job.transaction, self._store)
        self._next_repeat = time.monotonic() + _REPEAT_SECONDS
        return True

    async def _store(self, transaction: Transaction) -> None:
        await self._begin_update(transaction).carry_out(partial(self._apply, transaction))

    def _apply(self, transaction: Transaction, update: GraphUpdate) -> None:
        graph_state = update.graph_state
        graph = graph_state.engine.graph

        def reported_type(vertex: str) -> str | None:
            is_static = graph_state.owner_of(vertex) == DATASOURCE
            return None if is_static else graph.properties(vertex).get("type")

        topology = self._topology.beside(reported_type)
        origin = OwnOrigin(
            lambda: transaction.record(CauseKind.SOURCE, "the static topology files")
        )
        for vertex, properties in topology.vertices.items():
            # A file may name another datasource's vertex, only to join it to its own.
            if not graph.properties(vertex) or graph_state.owner_of(vertex) == DATASOURCE:
                # The file that gave the other properties may be the one that is invalid.
                kept = graph.properties(vertex) if topology.faults else {}
                update.put_vertex(kept | properties, DATASOURCE, None, origin)
        for edge in topology.edges:
            if not graph.has_edge(edge):
                update.put_edge(edge, DATASOURCE, origin)
        if topology.faults:
            update.settle()
            return
        unlisted = graph_state.owned.get(DATASOURCE, {}).keys() - topology.vertices.keys()
        update.complete_listing(DATASOURCE, unlisted - topology.edges, origin)
