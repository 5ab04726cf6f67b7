"""Does and undoes: turns changed facts into rows, causes, events and follow-ups."""

from collections.abc import Iterable
from dataclasses import replace
from uuid import uuid4

from gridwarden.handlers.scenarios.actions.dispatch import tell_of_call
from gridwarden.handlers.scenarios.core.facts import Fact, Kind, Support
from gridwarden.handlers.scenarios.core.nodes import ON, Node, outward
from gridwarden.handlers.scenarios.core.rankings import DEDUCED_TYPE
from gridwarden.handlers.scenarios.graph.state import GraphState, HeldAlarm, HeldState
from gridwarden.handlers.scenarios.graph.undo_log import UndoLog
from gridwarden.handlers.scenarios.graph.writes import Writes
from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.followups import STATE_CHANGED, StateChanged
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.graph import Category
from gridwarden.schema.scenarios import Call
from gridwarden.schema.templates.model import ActionType

_LONGEST_LABEL = 256


def action_key(fact: Fact) -> str:
    """The key of a mark or a call in `Memory.calls`."""
    return f"{ActionType.MARK_DOWN} {fact.target.id}" if fact.kind is Kind.MARK else fact.detail


class Recorder:
    """`trigger` is always the message, timer or command that led to the change."""

    def __init__(
        self, graph_state: GraphState, transaction: Transaction, undo_log: UndoLog, writes: Writes
    ) -> None:
        self._graph_state = graph_state
        self._transaction = transaction
        self._undo_log = undo_log
        self._writes = writes

    def enter(self, facts: Iterable[Fact], trigger: CauseId) -> None:
        links, actions = [], []
        for fact in facts:
            kind = fact.kind
            if kind is Kind.LINK:
                links.append(fact)
            elif kind is Kind.ALARM:
                if fact.witness:
                    self._raise(fact, fact.witness, trigger)
                else:
                    self._clear(fact.alarm.id, trigger)
            elif kind is Kind.STATE:
                self._set_state(fact.target.id, fact, trigger)
            elif fact.witness:
                actions.append((action_key(fact), fact.witness))
            else:
                self._undo(action_key(fact), trigger)
        # What an event ends is undone before what it begins is done.
        for key, witness in actions:
            self._do(key, witness, trigger)
        # Only now are the alarms that they join numbered.
        for link in links:
            self._link(link)

    def withdraw_all_but(self, facts: Iterable[Fact], trigger: CauseId) -> None:
        """Undo what is stored, but is none of these facts."""
        graph_state = self._graph_state
        alarms, states = set(graph_state.deduced), set(graph_state.states)
        links, calls = set(graph_state.links), set(graph_state.calls)
        for fact in facts:
            if fact.kind is Kind.ALARM:
                alarms.discard(fact.alarm.id)
            elif fact.kind is Kind.STATE:
                states.discard(fact.target.id)
            elif fact.kind is Kind.LINK:
                links.discard((fact.detail.id, fact.target.id))
            else:
                calls.discard(action_key(fact))
        for alarm in alarms:
            self._clear(alarm, trigger)
        for vertex in states:
            self._set_state(vertex, None, trigger)
        for ends in links:
            self._unlink(ends)
        for key in calls:
            self._undo(key, trigger)

    def follow_reported(self, vertex: str, trigger: CauseId) -> None:
        """Call when a vertex that is or was an alarm has changed, or an `on` edge of it."""
        graph_state, node = self._graph_state, self._graph_state.engine.graph.nodes.get(vertex)
        held = graph_state.reported.get(vertex)
        if node is None or node.properties.get("category") != Category.ALARM:
            if held:
                self._clear_reported(vertex, held, trigger)
            return
        properties, target = node.properties, held.target if held else None
        if target is None or not graph_state.engine.graph.has_edge((vertex, ON, target)):
            target = next((other.id for other in node.links.get(outward(ON), ())), None)
        alarm = HeldAlarm(
            held.id if held else self._next_alarm(),
            properties["type"],
            str(properties.get("name") or vertex)[:_LONGEST_LABEL],
            target,
            str(properties.get("severity") or "").upper()[:_LONGEST_LABEL],
            None,
            held.cause if held else trigger,
        )
        if alarm == held:
            return
        if held and held.target and (held.name, held.target) != (alarm.name, alarm.target):
            self._tell_of(vertex, held, " cleared", trigger)
            self._undo_log.put(graph_state.former_targets, vertex, held.target)
        grade = f" ({alarm.severity})" if alarm.severity else ""
        alarm = alarm._replace(cause=self._tell_of(vertex, alarm, grade, trigger))
        self._keep_alarm(graph_state.reported, vertex, alarm, held)

    def _clear_reported(self, vertex: str, held: HeldAlarm, trigger: CauseId) -> None:
        graph_state = self._graph_state
        self._writes.cleared[held.id] = self._tell_of(vertex, held, " cleared", trigger)
        self._undo_log.remove(graph_state.reported, vertex)
        if target := graph_state.former_targets.get(vertex):
            self._undo_log.remove(graph_state.former_targets, vertex)
            if held.target is None:
                self._writes.revised[held.id] = held._replace(target=target)

    def _tell_of(self, vertex: str, alarm: HeldAlarm, news: str, trigger: CauseId) -> CauseId:
        """Record it under the vertex's id, and once it is on something under its name too."""
        record = self._transaction.record
        place = f" on {alarm.target}" if alarm.target else ""
        summary = f"alarm '{alarm.name}'{place}{news}"
        cause = record(CauseKind.ALARM, summary, trigger, subject=vertex)
        if alarm.target and alarm.name != vertex:
            record(CauseKind.ALARM, summary, trigger, subject=alarm.name, aspect=alarm.target)
        return cause

    def _next_alarm(self) -> int:
        self._graph_state.last_alarm += 1
        return self._graph_state.last_alarm

    def _keep_alarm(
        self, among: dict[str, HeldAlarm], vertex: str, alarm: HeldAlarm, held: HeldAlarm | None
    ) -> None:
        self._undo_log.put(among, vertex, alarm)
        if held:
            self._writes.revised[alarm.id] = alarm
        else:
            self._writes.raised[alarm.id] = (vertex, alarm)

    def _held(self, node: Node) -> HeldAlarm | None:
        return (self._graph_state.deduced if node.nesting else self._graph_state.reported).get(
            node.id
        )

    def _grounds(self, witness: Support, trigger: CauseId) -> list[CauseId]:
        """The alarms and deduced states that a match rests on; without any, the trigger."""
        producer, row = witness
        graph_state, causes = self._graph_state, []
        for node in row:
            if alarm := (graph_state.deduced if node.nesting else graph_state.reported).get(
                node.id
            ):
                causes.append(alarm.cause)
        for slot in producer.state_readers:
            if state := graph_state.states.get(row[slot].id):
                causes.append(state.cause)
        return causes or [trigger]

    def _raise(self, fact: Fact, witness: Support, trigger: CauseId) -> None:
        vertex, name, target = fact.alarm.id, fact.detail, fact.target.id
        severity, template = str(fact.value).upper(), witness[0].template
        held = self._graph_state.deduced.get(vertex)
        cause = self._transaction.record(
            CauseKind.ALARM,
            f"alarm '{name}' on {target} ({severity}) from template {template}",
            *self._grounds(witness, trigger),
            subject=name,
            aspect=target,
        )
        number = held.id if held else self._next_alarm()
        alarm = HeldAlarm(number, DEDUCED_TYPE, name, target, severity, template, cause)
        self._keep_alarm(self._graph_state.deduced, vertex, alarm, held)
        if not held or held.severity != severity:
            self._publish("alarm.changed" if held else "alarm.raised", vertex, alarm, cause)

    def _clear(self, vertex: str, trigger: CauseId) -> None:
        if held := self._graph_state.deduced.get(vertex):
            self._writes.cleared[held.id] = cause = self._transaction.record(
                CauseKind.ALARM,
                f"alarm '{held.name}' on {held.target} from template {held.template} cleared",
                trigger,
                subject=held.name,
                aspect=held.target or "",
            )
            self._undo_log.remove(self._graph_state.deduced, vertex)
            self._publish("alarm.cleared", vertex, held, cause)

    def _publish(self, routing_key: str, vertex: str, alarm: HeldAlarm, cause: CauseId) -> None:
        data = {
            "id": alarm.id,
            "name": alarm.name,
            "target": alarm.target,
            "severity": alarm.severity,
            "template": alarm.template,
            "deduced": True,
        }
        self._transaction.publish(routing_key, vertex, data, cause)

    def _set_state(self, vertex: str, fact: Fact | None, trigger: CauseId) -> None:
        states, record = self._graph_state.states, self._transaction.record
        held = states.get(vertex)
        if fact and fact.value and (witness := fact.witness):
            state, template = fact.value.upper(), witness[0].template
            outranked = "\n".join(fact.outranked)
            summary = f"state {state} on {vertex} from template {template}"
            grounds = self._grounds(witness, trigger)
            cause = record(CauseKind.STATE, summary, *grounds, subject=vertex)
            self._writes.states[vertex] = kept = HeldState(state, template, cause, outranked)
            self._undo_log.put(states, vertex, kept)
            if held and (held.state, held.outranked) == (state, outranked):
                return
        elif held:
            summary = f"state {held.state} on {vertex} from template {held.template} withdrawn"
            cause = record(CauseKind.STATE, summary, trigger, subject=vertex)
            self._writes.states[vertex] = None
            self._undo_log.remove(states, vertex)
        else:
            return
        self._transaction.announce(STATE_CHANGED, StateChanged(vertex), cause, key=vertex)

    def _link(self, fact: Fact) -> None:
        ends = (fact.detail.id, fact.target.id)
        if not fact.witness:
            self._unlink(ends)
        elif (source := self._held(fact.detail)) and (target := self._held(fact.target)):
            numbers = (source.id, target.id)
            if self._graph_state.links.get(ends) != numbers:
                self._undo_log.put(self._graph_state.links, ends, numbers)
                self._writes.links[numbers] = ()

    def _unlink(self, ends: tuple[str, str]) -> None:
        graph_state = self._graph_state
        if numbers := graph_state.links.get(ends):
            self._undo_log.remove(graph_state.links, ends)
            source, target = ends
            if (target in graph_state.deduced or target in graph_state.reported) and (
                source in graph_state.reported or source in graph_state.deduced
            ):
                self._writes.links[numbers] = None

    def _do(self, key: str, witness: Support, trigger: CauseId) -> None:
        producer, row = witness
        if held := self._graph_state.calls.get(key):
            if held.template != producer.template:  # Another template now holds the mark.
                mark = replace(held, template=producer.template, match=producer.match(row))
                self._keep_call(key, mark, self._grounds(witness, trigger))
            return
        call = Call(
            str(uuid4()),
            str(producer.rule.action.type),
            producer.template,
            row[producer.target].id,
            producer.match(row),
            producer.arguments(row),
            producer.rule.shadow,
        )
        cause = self._keep_call(key, call, self._grounds(witness, trigger))
        self._writes.done.append((call, cause))

    def _keep_call(self, key: str, call: Call, grounds: list[CauseId]) -> CauseId:
        cause = tell_of_call(self._transaction, call, "", *grounds)
        self._undo_log.put(self._graph_state.calls, key, call)
        self._writes.actions[key] = (call, self._transaction.now, cause)
        return cause

    def _undo(self, key: str, trigger: CauseId) -> None:
        if call := self._graph_state.calls.get(key):
            self._undo_log.remove(self._graph_state.calls, key)
            self._writes.actions[key] = None
            cause = tell_of_call(self._transaction, call, " ended", trigger)
            self._writes.undone.append((call, cause))

    def is_stored(self, fact: Fact) -> bool:
        """Whether an alarm or state is stored with this value, from a template that gives it."""
        value = str(fact.value).upper()
        if fact.kind is Kind.ALARM and (alarm := self._graph_state.deduced.get(fact.alarm.id)):
            return alarm.severity == value and fact.is_given_by(alarm.template)
        if fact.kind is Kind.STATE and (state := self._graph_state.states.get(fact.target.id)):
            is_same = (state.state, state.outranked) == (value, "\n".join(fact.outranked))
            return is_same and fact.is_given_by(state.template)
        return False
