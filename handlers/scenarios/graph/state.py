"""What the owner of the graph holds in memory, and how it is loaded."""

import gc
import sys
from collections.abc import AsyncIterator
from datetime import datetime
from functools import partial
from typing import NamedTuple

from asyncpg import Record

from gridwarden.handlers.scenarios.core.engine import Engine
from gridwarden.handlers.scenarios.core.graph import EdgeKey
from gridwarden.handlers.scenarios.core.library import Library, Source
from gridwarden.handlers.scenarios.core.nodes import Properties
from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.schema.config.scenarios import ScenarioSettings
from gridwarden.schema.scenarios import Call

sql = Statements(__file__)

Key = str | EdgeKey
"""A vertex or an edge."""

_CHUNK = 5000


class HeldAlarm(NamedTuple):
    id: int
    type: str
    name: str
    target: str | None
    severity: str
    template: str | None
    cause: CauseId


class HeldState(NamedTuple):
    state: str
    template: str
    cause: CauseId
    outranked: str = ""
    """The other states that are deduced for the vertex, one a line."""


class Datasource(NamedTuple):
    listing: bool = False
    spoiled: bool = False
    complete: bool = False


class Rulebook(NamedTuple):
    """Everything that decides which rules run."""

    sources: list[Source]
    settings: ScenarioSettings
    suspensions: dict[str, str]


class GraphState:
    """The engine, and beside it a mirror of what is stored, to tell a change from a repetition."""

    def __init__(self) -> None:
        self.engine = Engine()
        self.rulebook = Rulebook([], ScenarioSettings(), {})
        self.library = Library(*self.rulebook)
        self.evaluating = False
        self.working: set[str] = set()
        """The digests of the conditions that have kept up with the stored graph."""

        self.datasources: dict[str, Datasource] = {}
        self.owned: dict[str, dict[Key, bool]] = {}
        """What each datasource was the last to report."""
        self.listed: dict[str, dict[Key, bool]] = {}
        """What each snapshot that is under way has listed."""
        self.expiries: dict[str, datetime] = {}

        self.last_alarm = 0
        self.reported: dict[str, HeldAlarm] = {}
        self.former_targets: dict[str, str] = {}
        """What reported alarms were on before, so that their history has a target."""
        self.deduced: dict[str, HeldAlarm] = {}
        self.states: dict[str, HeldState] = {}
        self.links: dict[tuple[str, str], tuple[int, int]] = {}
        self.calls: dict[str, Call] = {}

    def awaited(self, settings: ScenarioSettings) -> list[str]:
        complete = {name for name, datasource in self.datasources.items() if datasource.complete}
        return [name for name in settings.wait_for if name not in complete]

    def owner_of(self, key: Key) -> str | None:
        return next((name for name, keys in self.owned.items() if key in keys), None)


def compact(properties: Properties) -> Properties:
    """Let vertices share the words that most of them repeat."""
    for key in ("category", "type", "state"):
        if type(value := properties.get(key)) is str:
            properties[key] = sys.intern(value)
    return properties


async def load(connection: Connection, *, to_keep: bool) -> GraphState:
    """Read the stored state, within a transaction. Nothing is evaluated yet."""
    graph_state = GraphState()
    graph_state.engine.graph.matcher = None
    chunks = partial(_chunks, connection, to_keep)
    async for rows in chunks(sql.vertices):
        _add_vertices(graph_state, rows)
    async for rows in chunks(sql.edges):
        _add_edges(graph_state, rows)
    async for rows in chunks(sql.alarms):
        for vertex, *fields in rows:
            alarm = HeldAlarm(*fields)
            (graph_state.reported if alarm.template is None else graph_state.deduced)[vertex] = (
                alarm
            )
    async for rows in chunks(sql.links):
        graph_state.links.update(((row[0], row[1]), (row[2], row[3])) for row in rows)
    async for rows in chunks(sql.states):
        graph_state.states.update((vertex, HeldState(*fields)) for vertex, *fields in rows)
    async for rows in chunks(sql.actions):
        graph_state.calls.update((key, Call(**call)) for key, call in rows)
    graph_state.last_alarm = await connection.fetchval(sql.last_alarm)
    graph_state.working = {digest for (digest,) in await connection.fetch(sql.working)}
    await _load_snapshots(graph_state, connection)
    return graph_state


async def _chunks(
    connection: Connection, to_keep: bool, statement: str
) -> AsyncIterator[list[Record]]:
    cursor = await connection.cursor(statement)
    while len(rows := await cursor.fetch(_CHUNK)) == _CHUNK:
        yield rows
        if to_keep:
            gc.freeze()  # Or the collector would walk the whole graph again and again.
    yield rows


def _add_vertices(graph_state: GraphState, rows: list[Record]) -> None:
    for properties, datasource, expires in rows:
        vertex = properties["id"]
        graph_state.engine.graph.set_vertex(vertex, compact(properties))
        if datasource:
            graph_state.owned.setdefault(datasource, {})[vertex] = True
        if expires:
            graph_state.expiries[vertex] = expires


def _add_edges(graph_state: GraphState, rows: list[Record]) -> None:
    graph = graph_state.engine.graph
    for source, label, target, datasource in rows:
        graph.set_edge((source, label, target), True)
        if datasource:
            graph_state.owned.setdefault(datasource, {})[graph.shared((source, label, target))] = (
                True
            )


async def _load_snapshots(graph_state: GraphState, connection: Connection) -> None:
    for name, *fields in await connection.fetch(sql.datasources):
        graph_state.datasources[name] = Datasource(*fields)
        if graph_state.datasources[name].listing:
            graph_state.listed[name] = {}
    async for name, keys in connection.cursor(sql.listings):
        graph_state.listed[name].update((k if isinstance(k, str) else tuple(k), True) for k in keys)
