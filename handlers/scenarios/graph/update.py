"""One transaction's changes to the graph, and all that follows from them."""

import asyncio
import sys
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from datetime import datetime
from functools import partial
from math import inf

import orjson
import structlog

from gridwarden.handlers.scenarios.core.errors import RunawayError
from gridwarden.handlers.scenarios.core.facts import Fact
from gridwarden.handlers.scenarios.core.graph import EdgeKey
from gridwarden.handlers.scenarios.core.library import Library
from gridwarden.handlers.scenarios.core.nodes import ON, Properties
from gridwarden.handlers.scenarios.graph.state import Datasource, GraphState, Key, Rulebook, compact
from gridwarden.handlers.scenarios.graph.undo_log import UndoLog
from gridwarden.handlers.scenarios.graph.writes import Writes
from gridwarden.handlers.scenarios.recorder import Recorder
from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.inbox import Origin
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.schema.graph import Category

log = structlog.get_logger()

EXPIRY = TaskKind("vertex-expiry", str)

# A thread of its own, so that no other blocking work can hold up the graph.
_THREAD = ThreadPoolExecutor(max_workers=1, thread_name_prefix="scenarios")
_BLOCK_SECONDS = 0.01
_WRITE_AFTER_SECONDS = 0.02
_ROWS_IN_A_BATCH = 1000
# A search of the whole graph takes another order than the events did, and may need more steps.
_SEARCH_ORDER_MARGIN = 4
_EVERY_CONDITION = "*"
"""Stands in `working` after an upgrade from a version that kept no digests."""
_as_json = partial(orjson.dumps, option=orjson.OPT_SORT_KEYS)


class GraphUpdate:
    """If the transaction fails, memory is restored; where it cannot be, `forget` is called."""

    def __init__(
        self, graph_state: GraphState, transaction: Transaction, forget: Callable[[], None]
    ) -> None:
        self.graph_state = graph_state
        self._graph = graph_state.engine.graph
        self._transaction = transaction
        self._forget = forget
        self._undo_log = UndoLog(graph_state.engine)
        self._writes = Writes(transaction)
        self._recorder = Recorder(graph_state, transaction, self._undo_log, self._writes)
        self._batch: Writes | None = None
        """Rows that the thread has finished with, and the event loop is to store."""
        self._reversible = True
        self._runaway: RunawayError | None = None
        self._trigger: CauseId | None = None
        """The cause of changes that have not been settled yet."""
        self._working = False
        transaction.on_rollback(self._take_back)

    async def carry_out(self, work: Callable[["GraphUpdate"], None]) -> None:
        """Let `work` call the other methods, and store what changed.

        One event may reach a million vertices. It is applied beside the event loop, which must
        keep turning or the process would lose its ownership and its connections.
        """
        await self._transaction.writer.send()  # An earlier update's rows may be waiting there.
        self._working = True
        running = _THREAD.submit(work, self)
        # Most work is over in a moment, and sooner if the loop does not compete for the GIL.
        quick = wait([running], timeout=_BLOCK_SECONDS).done
        failure = None if quick else await self._write_while(asyncio.wrap_future(running))
        self._working = False
        running.result()
        if failure:
            raise failure
        await self._store_batch()
        await self._writes.flush()

    async def _write_while(self, running: asyncio.Future[None]) -> Exception | None:
        """Give the database its share early. A failure must wait until memory is at rest."""
        failure = None
        try:
            while not running.done():
                if not await self._store_batch():
                    await self._transaction.write_ahead()
                    # The server ends a transaction that stays silent for 30 seconds.
                    await self._transaction.connection.execute("SELECT")
                if self._batch is None:
                    await asyncio.wait([running], timeout=_WRITE_AFTER_SECONDS)
        except Exception as error:
            failure = error
        await asyncio.gather(running, return_exceptions=True)
        return failure

    async def _store_batch(self) -> bool:
        if self._batch is None:
            return False
        await self._batch.flush()
        self._batch = None
        await self._transaction.write_ahead()
        return True

    def put_vertex(
        self,
        properties: Properties,
        datasource: str | None,
        expires: datetime | None,
        origin: Origin,
    ) -> None:
        graph_state, former = self.graph_state, self._graph.properties(properties["id"])
        vertex: str = (former or properties)["id"]
        changed = _differ(properties, former)
        moved = self._attribute(vertex, datasource, exists=bool(former))
        if not (changed or moved or expires != graph_state.expiries.get(vertex)):
            return
        self._writes.vertices[vertex] = (properties, datasource, expires, origin.cause)
        self._set_expiry(vertex, expires, origin.cause)
        if changed:
            self._change(vertex, compact(properties), origin.cause)

    def put_edge(self, edge: EdgeKey, datasource: str | None, origin: Origin) -> None:
        exists = self._graph.has_edge(edge)
        if not exists:
            self._change_edge(edge, True, origin.cause)
        if self._attribute(edge, datasource, exists) or not exists:
            self._writes.edges[edge] = (datasource, origin.cause)

    def delete(self, key: Key, origin: Origin) -> None:
        if isinstance(key, str):
            if self._graph.properties(key):
                self._attribute(key, None, exists=True)
                self._writes.vertices[key] = None
                self._set_expiry(key, None, origin.cause)
                self._change(key, {}, origin.cause)
            for edge in self._graph.edges_of(key):
                self.delete(edge, origin)
        elif self._graph.has_edge(key):
            self._attribute(key, None, exists=True)
            self._writes.edges[key] = None
            self._change_edge(key, False, origin.cause)

    def begin_snapshot(self, datasource: str) -> None:
        self._mark(datasource, listing=True, spoiled=False)
        self._undo_log.put(self.graph_state.listed, datasource, {})
        self._discard_listing(datasource)

    def spoil_snapshots(self, datasource: str | None) -> None:
        """An item of this datasource was rejected. None: it may have been of any."""
        for name in self.graph_state.listed:
            if datasource in (None, name):
                self._mark(name, spoiled=True)

    def end_snapshot(self, datasource: str, origin: Origin) -> None:
        graph_state = self.graph_state
        listed = graph_state.listed.get(datasource)
        if listed is None or graph_state.datasources[datasource].spoiled:
            why = "it had no beginning" if listed is None else "one of its items was rejected"
            self._warn("a snapshot removes nothing", datasource=datasource, reason=why)
            self.complete_listing(datasource, [], origin)
        else:
            unlisted = graph_state.owned.get(datasource, {}).keys() - listed.keys()
            self.complete_listing(datasource, unlisted, origin)
        self._mark(datasource, listing=False, spoiled=False)
        self._undo_log.remove(graph_state.listed, datasource)
        self._discard_listing(datasource)

    def complete_listing(self, datasource: str, unlisted: Iterable[Key], origin: Origin) -> None:
        """Delete what a datasource no longer lists, and stop waiting for it."""
        graph_state = self.graph_state
        # Vertices go first, so that an alarm is recorded as cleared from its target.
        gone = sorted(unlisted, key=lambda key: not isinstance(key, str))
        graph_state.engine.allow_for(len(gone))
        for key in gone:
            self.delete(key, origin)
        self.settle()
        self._mark(datasource, complete=True)
        if not graph_state.evaluating and not graph_state.awaited(graph_state.rulebook.settings):
            self.install(graph_state.rulebook, origin.cause)

    def settle(self) -> None:
        """Bring the deductions up to date. Call after each event."""
        trigger, self._trigger = self._trigger, None
        if trigger is not None:
            try:
                facts = [] if self._runaway else self.graph_state.engine.settle()
            except RunawayError as runaway:
                self._runaway = runaway
            if self._runaway:
                self.install(self._suspend(self._runaway, trigger), trigger)
            elif facts:
                self._enter(facts, trigger)
        if self._batch is None and len(self._writes) >= _ROWS_IN_A_BATCH:
            self._batch = self._writes.cut_batch()

    def install(self, rulebook: Rulebook, trigger: CauseId) -> None:
        """Evaluate the whole graph by these rules, and store only what differs."""
        graph_state = self.graph_state
        self._reversible = False
        # The event that one template ran away with may be too much for another as well.
        spent = graph_state.engine.steps_spent() if self._runaway else None
        earned = spent and {digest: _SEARCH_ORDER_MARGIN * n for digest, n in spent.items()}
        while True:
            graph_state.rulebook, graph_state.evaluating = (
                rulebook,
                not graph_state.awaited(rulebook.settings),
            )
            self._runaway = None
            try:
                facts = evaluate(graph_state, earned)
                break
            except RunawayError as runaway:
                rulebook = self._suspend(runaway, trigger)
        if graph_state.evaluating:
            self._note_working(set(graph_state.engine.steps_spent()))
            self._recorder.withdraw_all_but(facts, trigger)
            for fact in filter(self._recorder.is_stored, facts):
                fact.forget_witness()
            self._enter([fact for fact in facts if fact.witness], trigger)

    def _note_working(self, digests: set[str]) -> None:
        for digest in digests ^ self.graph_state.working:
            self._writes.working[digest] = () if digest in digests else None
        self.graph_state.working = digests

    def _enter(self, facts: list[Fact], trigger: CauseId) -> None:
        self._undo_log.entered += facts
        self._recorder.enter(facts, trigger)

    def _suspend(self, runaway: RunawayError, trigger: CauseId) -> Rulebook:
        name, reason, rulebook = runaway.template, str(runaway), self.graph_state.rulebook
        digest = self.graph_state.library.running(name).source.digest
        transaction = self._transaction
        self._writes.suspensions[digest] = (reason,)
        summary = f"template {name} suspended: {reason}"
        cause = transaction.record(CauseKind.TEMPLATE, summary, trigger, subject=name)
        transaction.publish("template.suspended", name, {"name": name, "reason": reason}, cause)
        transaction.on_commit(
            partial(log.error, "runaway template suspended", template=name, reason=reason)
        )
        return rulebook._replace(suspensions=rulebook.suspensions | {digest: reason})

    def _change(self, vertex: str, properties: Properties, cause: CauseId) -> None:
        self._trigger = cause
        try:
            self._undo_log.set_vertex(vertex, properties)
        except RunawayError as runaway:
            self._stop_matching(runaway)
            self._undo_log.set_vertex(vertex, properties)
        if properties.get("category") == Category.ALARM or vertex in self.graph_state.reported:
            self._recorder.follow_reported(vertex, cause)

    def _change_edge(self, edge: EdgeKey, exists: bool, cause: CauseId) -> None:
        self._trigger = cause
        try:
            self._undo_log.set_edge(edge, exists)
        except RunawayError as runaway:
            self._stop_matching(runaway)
            self._undo_log.set_edge(edge, exists)
        if edge[1] == ON and edge[0] in self.graph_state.reported:
            self._recorder.follow_reported(edge[0], cause)

    def _stop_matching(self, runaway: RunawayError) -> None:
        self._runaway, self._graph.matcher = runaway, None

    def _attribute(self, key: Key, datasource: str | None, exists: bool) -> bool:
        """Note who reported it last. True if that is another datasource than before."""
        graph_state = self.graph_state
        former = graph_state.owner_of(key) if exists else None
        if datasource:
            if not isinstance(key, str):
                key = self._graph.shared(key)
            if (listed := graph_state.listed.get(datasource)) is not None and key not in listed:
                self._undo_log.put(listed, key, True)
                self._writes.listings.setdefault(datasource, []).append(key)
        if former == datasource:
            return False
        if former:
            self._undo_log.remove(graph_state.owned[former], key)
        if datasource:
            self._undo_log.put(graph_state.owned.setdefault(sys.intern(datasource), {}), key, True)
        return True

    def _set_expiry(self, vertex: str, expires: datetime | None, cause: CauseId) -> None:
        if expires:
            self._undo_log.put(self.graph_state.expiries, vertex, expires)
            self._transaction.schedule(EXPIRY, vertex, cause, due=expires, key=vertex)
        elif vertex in self.graph_state.expiries:
            self._undo_log.remove(self.graph_state.expiries, vertex)
            self._transaction.cancel(EXPIRY, vertex)

    def _mark(self, datasource: str, **flags: bool) -> None:
        former = self.graph_state.datasources.get(datasource, Datasource())
        if (marked := former._replace(**flags)) != former:
            self._undo_log.put(self.graph_state.datasources, datasource, marked)
            self._writes.datasources[datasource] = marked

    def _discard_listing(self, datasource: str) -> None:
        self._writes.listings.pop(datasource, None)
        self._writes.stale_listings.add(datasource)

    def _warn(self, event: str, **detail: str) -> None:
        self._transaction.on_commit(partial(log.warning, event, **detail))

    def _take_back(self) -> None:
        if self._reversible and not (self._runaway or self._working):
            with suppress(RunawayError):
                return self._undo_log.take_back()
        if not self._reversible:
            log.warning("a change of the whole graph failed; it is loaded again", exc_info=True)
        return self._forget()


def _differ(one: Properties, other: Properties) -> bool:
    # To Python, 1 and true are equal.
    return one != other or _as_json(one) != _as_json(other)


def evaluate(graph_state: GraphState, earned: Mapping[str, float] | None = None) -> list[Fact]:
    """Every fact, from scratch. By default, `max_steps` limits only the conditions that are new."""
    graph_state.library = Library(*graph_state.rulebook)
    strata = graph_state.library.strata if graph_state.evaluating else []
    if earned is None:
        working = graph_state.working
        if _EVERY_CONDITION in working:
            working = {rule.condition.digest for stratum in strata for rule in stratum.rules}
        earned = dict.fromkeys(working, inf)
    graph_state.engine.install(strata, graph_state.rulebook.settings, earned)
    return graph_state.engine.settle()
