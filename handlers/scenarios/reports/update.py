"""Keeps the alarms of reports on the resources that they are about, as either of them changes."""

import hashlib
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import orjson
import structlog

from gridwarden.handlers.scenarios.core.nodes import ON, Properties
from gridwarden.handlers.scenarios.core.rankings import Rankings
from gridwarden.handlers.scenarios.graph.state import GraphState
from gridwarden.handlers.scenarios.graph.update import GraphUpdate
from gridwarden.handlers.scenarios.reports import store
from gridwarden.handlers.scenarios.reports.finder import Finder, Lookup, lookups_for
from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.inbox import Origin
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.graph import Category
from gridwarden.schema.reports import Ending, Report

log = structlog.get_logger()


class Held(NamedTuple):
    datasource: str
    report: Report
    since: datetime
    """When we first heard of it, by our own clock."""
    alarms: dict[str, list[str]]
    """The id of each alarm that it stands for, and the resources that the alarm is on."""


class Reports:
    """What the owner of the graph holds in memory about the active reports."""

    def __init__(self, graph_state: GraphState) -> None:
        self.held: dict[str, Held] = {}
        self.by_alarm: dict[str, dict[str, bool]] = {}
        self.by_lookup: dict[Lookup, dict[str, bool]] = {}
        self.by_group: dict[str, dict[str, bool]] = {}
        self.finder = Finder(graph_state.engine.graph)


class _Trigger(NamedTuple):
    cause: CauseId
    message_id: str | None = None


class PlacingUpdate(GraphUpdate):
    """Alarms move before the templates are evaluated, so no template sees one half placed."""

    def __init__(
        self,
        graph_state: GraphState,
        reports: Reports,
        rankings: Rankings,
        transaction: Transaction,
        forget: Callable[[], None],
    ) -> None:
        super().__init__(graph_state, transaction, forget)
        self.reports = reports
        self._rankings = rankings
        self._unsaved: dict[str, store.Row] = {}
        self._to_place: dict[str, Origin] = {}
        self._to_write: dict[str, Origin] = {}
        self._unplaced: dict[str, Report] = {}
        transaction.on_rollback(reports.finder.forget)

    async def carry_out(self, work: Callable[[Any], None]) -> None:
        await super().carry_out(work)
        await store.save(self._transaction, self._unsaved)
        if self._unplaced:
            first = next(iter(self._unplaced.values()))
            example = {"first": first.labels or first.properties["name"], "sought": first.sought}
            warn = partial(log.warning, "alerts found no vertex", count=len(self._unplaced))
            self._transaction.on_commit(partial(warn, **example))

    def put_report(
        self, datasource: str, report: Report, origin: Origin, since: datetime | None = None
    ) -> None:
        """With `since`, the report is stored already, and is only being loaded."""
        former = self.reports.held.get(report.id)
        if former and (former.datasource, former.report) == (datasource, report):
            return
        first_heard = since or (former.since if former else self._transaction.now)
        if since is None:
            self._unsaved[report.id] = store.Row(datasource, report, first_heard, None)
        self._hold(datasource, report, first_heard, origin)

    def end_report(self, datasource: str, ending: Ending, origin: Origin) -> None:
        if ending.id in self.reports.held or ending.outdates:
            row = store.Row(datasource, None, self._transaction.now, ending.outdates)
            self._unsaved[ending.id] = row
        if ending.id in self.reports.held:
            self._release(ending.id, origin)
        elif ending.id not in self.reports.by_alarm:
            self.delete(ending.id, origin)  # It may have come as a plain graph event.

    def settle(self) -> None:
        while self._to_place or self._to_write:
            to_place, self._to_place = self._to_place, {}
            for report, origin in to_place.items():
                if held := self.reports.held.get(report):
                    self._hold(held.datasource, held.report, held.since, origin)
            to_write, self._to_write = self._to_write, {}
            for alarm, origin in to_write.items():
                self._write_alarm(alarm, origin)
        super().settle()

    def _change(self, vertex: str, properties: Properties, cause: CauseId) -> None:
        reports, before = self.reports, self._graph.properties(vertex)
        super()._change(vertex, properties, cause)
        if not properties:
            # An alarm that expires, or that someone deletes, takes its reports with it.
            for report in list(reports.by_alarm.get(vertex, ())):
                self.end_report(reports.held[report].datasource, Ending(report), _Trigger(cause))
        for lookup in reports.finder.follow(vertex, before, properties):
            for report in reports.by_lookup.get(lookup, ()):
                self._to_place[report] = _Trigger(cause)

    def _hold(self, datasource: str, report: Report, since: datetime, origin: Origin) -> None:
        reports, former = self.reports, self.reports.held.get(report.id)
        if former:
            self._release(report.id, origin)
        targets = reports.finder.find(report.sought)
        if report.merged and targets:
            alarms = {_shared_id(report, target): [target] for target in targets}
        else:
            alarms = {report.id: targets}
        if not targets and not (former and former.alarms == alarms):
            self._unplaced[report.id] = report
        held = Held(datasource, report, since, alarms)
        self._undo_log.put(reports.held, report.id, held)
        for index, key in self._index_entries(held):
            self._undo_log.put(index.setdefault(key, {}), report.id, True)
        for keys, _ in lookups_for(report.sought):
            reports.finder.expect(keys)
        self._to_write |= dict.fromkeys(alarms, origin)

    def _release(self, report: str, origin: Origin) -> None:
        held = self.reports.held[report]
        self._undo_log.remove(self.reports.held, report)
        self._unplaced.pop(report, None)
        for index, key in self._index_entries(held):
            self._undo_log.remove(index[key], report)
            if not index[key]:
                self._undo_log.remove(index, key)
        self._to_write |= dict.fromkeys(held.alarms, origin)

    def _index_entries(self, held: Held) -> list[tuple[dict[Any, dict[str, bool]], object]]:
        reports, group = self.reports, held.report.group
        return [
            *((reports.by_alarm, alarm) for alarm in held.alarms),
            *((reports.by_lookup, lookup) for lookup in lookups_for(held.report.sought)),
            *([(reports.by_group, group)] if group else []),
        ]

    def _write_alarm(self, alarm: str, origin: Origin) -> None:
        """Of the reports that share an alarm, the most severe gives its properties."""
        sharing = [self.reports.held[report] for report in self.reports.by_alarm.get(alarm, ())]
        if not sharing:
            self.delete(alarm, origin)
            return
        worst = max(sharing, key=self._severity)
        targets = worst.alarms[alarm]
        properties = {"state": "Active", **worst.report.properties}
        properties |= {"id": alarm, "category": Category.ALARM.value}
        if targets:
            properties["vitrage_resource_id"] = targets[0]
            properties["vitrage_resource_type"] = self._graph.properties(targets[0])["type"]
        ends = [held.report.expires for held in sharing]
        expires = max(filter(None, ends)) if all(ends) else None
        wanted = {(alarm, ON, target) for target in targets}
        # Edges go first, so that a new alarm is recorded as raised on its target.
        for edge in sorted(wanted):
            self.put_edge(edge, worst.datasource, origin)
        for edge in self._graph.edges_of(alarm) - wanted:
            if edge[:2] == (alarm, ON):
                self.delete(edge, origin)
        self.put_vertex(properties, worst.datasource, expires, origin)

    def _severity(self, held: Held) -> tuple[int, str]:
        properties = held.report.properties
        grade = self._rankings.grade(properties["type"], properties.get("severity"))
        return grade.rank, held.report.id


def _shared_id(report: Report, target: str) -> str:
    identity = orjson.dumps([report.properties["type"], report.properties["name"], target])
    return f"alarm-{hashlib.sha256(identity).hexdigest()[:24]}"
