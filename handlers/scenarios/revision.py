"""One transaction's changes to the graph, and all that follows from them."""

import asyncio
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from datetime import datetime
from functools import partial

import orjson
import structlog

from gridwarden.handlers.scenarios.core.errors import RunawayError
from gridwarden.handlers.scenarios.core.facts import Fact
from gridwarden.handlers.scenarios.core.graph import EdgeKey
from gridwarden.handlers.scenarios.core.library import Library
from gridwarden.handlers.scenarios.core.nodes import ON, Properties
from gridwarden.handlers.scenarios.journal import Journal
from gridwarden.handlers.scenarios.ledger import Ledger
from gridwarden.handlers.scenarios.memory import Datasource, Key, Memory, Rulebook, compact
from gridwarden.handlers.scenarios.writes import Writes
from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.inbox import Origin
from gridwarden.handlers.spine.topics import TaskKind
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.graph import Category

log = structlog.get_logger()

EXPIRY = TaskKind("vertex-expiry", str)

# A thread of its own, so that no other blocking work can hold up the graph.
_THREAD = ThreadPoolExecutor(max_workers=1, thread_name_prefix="scenarios")
_BLOCK_SECONDS = 0.01
_WRITE_AFTER_SECONDS = 0.02
_ROWS_IN_A_LOT = 1000
_as_json = partial(orjson.dumps, option=orjson.OPT_SORT_KEYS)


class Revision:
    """If the transaction fails, memory is restored; where it cannot be, `forget` is called."""

    def __init__(
        self, memory: Memory, transaction: Transaction, forget: Callable[[], None]
    ) -> None:
        self.memory = memory
        self._graph = memory.engine.graph
        self._transaction = transaction
        self._forget = forget
        self._journal = Journal(memory.engine)
        self._writes = Writes(transaction)
        self._ledger = Ledger(memory, transaction, self._journal, self._writes)
        self._lot: Writes | None = None
        """Rows that the thread has finished with, and the event loop is to store."""
        self._reversible = True
        self._runaway: RunawayError | None = None
        self._trigger: CauseId | None = None
        """The cause of changes that have not been settled yet."""
        self._working = False
        transaction.on_rollback(self._take_back)

    async def carry_out(self, work: Callable[["Revision"], None]) -> None:
        """Let `work` call the other methods, and store what changed.

        One event may reach a million vertices. It is applied beside the event loop, which must
        keep turning or the process would lose its ownership and its connections.
        """
        await self._transaction.writer.send()  # An earlier revision's rows may be waiting there.
        self._working = True
        running = _THREAD.submit(work, self)
        # Most work is over in a moment, and sooner if the loop does not compete for the GIL.
        quick = wait([running], timeout=_BLOCK_SECONDS).done
        failure = None if quick else await self._write_while(asyncio.wrap_future(running))
        self._working = False
        running.result()
        if failure:
            raise failure
        await self._store_lot()
        await self._writes.flush()

    async def _write_while(self, running: asyncio.Future[None]) -> Exception | None:
        """Give the database its share early. A failure must wait until memory is at rest."""
        failure = None
        try:
            while not running.done():
                if not await self._store_lot():
                    await self._transaction.write_ahead()
                    # The server ends a transaction that stays silent for 30 seconds.
                    await self._transaction.connection.execute("SELECT")
                if self._lot is None:
                    await asyncio.wait([running], timeout=_WRITE_AFTER_SECONDS)
        except Exception as error:
            failure = error
        await asyncio.gather(running, return_exceptions=True)
        return failure

    async def _store_lot(self) -> bool:
        if self._lot is None:
            return False
        await self._lot.flush()
        self._lot = None
        await self._transaction.write_ahead()
        return True

    def put_vertex(
        self,
        properties: Properties,
        datasource: str | None,
        expires: datetime | None,
        origin: Origin,
    ) -> None:
        memory, former = self.memory, self._graph.properties(properties["id"])
        vertex: str = (former or properties)["id"]
        changed = _differ(properties, former)
        moved = self._attribute(vertex, datasource, exists=bool(former))
        if not (changed or moved or expires != memory.expiries.get(vertex)):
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
        self._journal.put(self.memory.listed, datasource, {})
        self._discard_listing(datasource)

    def spoil_snapshots(self, datasource: str | None) -> None:
        """An item of this datasource was rejected. None: it may have been of any."""
        for name in self.memory.listed:
            if datasource in (None, name):
                self._mark(name, spoiled=True)

    def end_snapshot(self, datasource: str, origin: Origin) -> None:
        memory = self.memory
        listed = memory.listed.get(datasource)
        if listed is None or memory.datasources[datasource].spoiled:
            why = "it had no beginning" if listed is None else "one of its items was rejected"
            self._warn("a snapshot removes nothing", datasource=datasource, reason=why)
            self.complete_listing(datasource, [], origin)
        else:
            unlisted = memory.owned.get(datasource, {}).keys() - listed.keys()
            self.complete_listing(datasource, unlisted, origin)
        self._mark(datasource, listing=False, spoiled=False)
        self._journal.remove(memory.listed, datasource)
        self._discard_listing(datasource)

    def complete_listing(self, datasource: str, unlisted: Iterable[Key], origin: Origin) -> None:
        """Delete what a datasource no longer lists, and stop waiting for it."""
        memory = self.memory
        # Vertices go first, so that an alarm is recorded as cleared from its target.
        for key in sorted(unlisted, key=lambda key: not isinstance(key, str)):
            self.delete(key, origin)
        self.settle()
        self._mark(datasource, complete=True)
        if not memory.evaluating and not memory.awaited(memory.rulebook.settings):
            self.install(memory.rulebook, origin.cause)

    def settle(self) -> None:
        """Bring the deductions up to date. Call after each event."""
        trigger, self._trigger = self._trigger, None
        if trigger is not None:
            try:
                facts = [] if self._runaway else self.memory.engine.settle()
            except RunawayError as runaway:
                self._runaway = runaway
            if self._runaway:
                self.install(self._suspend(self._runaway, trigger), trigger)
            elif facts:
                self._enter(facts, trigger)
        if self._lot is None and len(self._writes) >= _ROWS_IN_A_LOT:
            self._lot = self._writes.cut_lot()

    def install(self, rulebook: Rulebook, trigger: CauseId) -> None:
        """Evaluate the whole graph by these rules, and store only what differs."""
        memory = self.memory
        self._reversible = False
        while True:
            memory.rulebook, memory.evaluating = rulebook, not memory.awaited(rulebook.settings)
            self._runaway = None
            try:
                facts = evaluate(memory)
                break
            except RunawayError as runaway:
                rulebook = self._suspend(runaway, trigger)
        if memory.evaluating:
            self._ledger.withdraw_all_but(facts, trigger)
            for fact in filter(self._ledger.is_stored, facts):
                fact.forget_witness()
            self._enter([fact for fact in facts if fact.witness], trigger)

    def _enter(self, facts: list[Fact], trigger: CauseId) -> None:
        self._journal.entered += facts
        self._ledger.enter(facts, trigger)

    def _suspend(self, runaway: RunawayError, trigger: CauseId) -> Rulebook:
        name, reason, rulebook = runaway.template, str(runaway), self.memory.rulebook
        digest = self.memory.library.running(name).source.digest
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
            self._journal.set_vertex(vertex, properties)
        except RunawayError as runaway:
            self._stop_matching(runaway)
            self._journal.set_vertex(vertex, properties)
        if properties.get("category") == Category.ALARM or vertex in self.memory.reported:
            self._ledger.follow_reported(vertex, cause)

    def _change_edge(self, edge: EdgeKey, exists: bool, cause: CauseId) -> None:
        self._trigger = cause
        try:
            self._journal.set_edge(edge, exists)
        except RunawayError as runaway:
            self._stop_matching(runaway)
            self._journal.set_edge(edge, exists)
        if edge[1] == ON and edge[0] in self.memory.reported:
            self._ledger.follow_reported(edge[0], cause)

    def _stop_matching(self, runaway: RunawayError) -> None:
        self._runaway, self._graph.matcher = runaway, None

    def _attribute(self, key: Key, datasource: str | None, exists: bool) -> bool:
        """Note who reported it last. True if that is another datasource than before."""
        memory = self.memory
        former = memory.owner_of(key) if exists else None
        if datasource:
            if not isinstance(key, str):
                key = self._graph.shared(key)
            if (listed := memory.listed.get(datasource)) is not None and key not in listed:
                self._journal.put(listed, key, True)
                self._writes.listings.setdefault(datasource, []).append(key)
        if former == datasource:
            return False
        if former:
            self._journal.remove(memory.owned[former], key)
        if datasource:
            self._journal.put(memory.owned.setdefault(sys.intern(datasource), {}), key, True)
        return True

    def _set_expiry(self, vertex: str, expires: datetime | None, cause: CauseId) -> None:
        if expires:
            self._journal.put(self.memory.expiries, vertex, expires)
            self._transaction.schedule(EXPIRY, vertex, cause, due=expires, key=vertex)
        elif vertex in self.memory.expiries:
            self._journal.remove(self.memory.expiries, vertex)
            self._transaction.cancel(EXPIRY, vertex)

    def _mark(self, datasource: str, **flags: bool) -> None:
        former = self.memory.datasources.get(datasource, Datasource())
        if (marked := former._replace(**flags)) != former:
            self._journal.put(self.memory.datasources, datasource, marked)
            self._writes.datasources[datasource] = marked

    def _discard_listing(self, datasource: str) -> None:
        self._writes.listings.pop(datasource, None)
        self._writes.stale_listings.add(datasource)

    def _warn(self, event: str, **detail: str) -> None:
        self._transaction.on_commit(partial(log.warning, event, **detail))

    def _take_back(self) -> None:
        if self._reversible and not (self._runaway or self._working):
            with suppress(RunawayError):
                return self._journal.take_back()
        if not self._reversible:
            log.warning("a change of the whole graph failed; it is loaded again", exc_info=True)
        return self._forget()


def _differ(one: Properties, other: Properties) -> bool:
    # To Python, 1 and true are equal.
    return one != other or _as_json(one) != _as_json(other)


def evaluate(memory: Memory) -> list[Fact]:
    """Every fact, from scratch."""
    memory.library = Library(*memory.rulebook)
    memory.engine.install(
        memory.library.strata if memory.evaluating else [], memory.rulebook.settings
    )
    return memory.engine.settle()
