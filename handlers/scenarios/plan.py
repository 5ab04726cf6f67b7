"""What other settings would deduce from today's graph. Nothing is changed."""

import asyncio

from gridwarden.handlers.scenarios.core.errors import RunawayError
from gridwarden.handlers.scenarios.core.facts import Fact, Kind
from gridwarden.handlers.scenarios.graph.state import GraphState, load
from gridwarden.handlers.scenarios.graph.update import evaluate
from gridwarden.handlers.scenarios.recorder import action_key
from gridwarden.handlers.scenarios.store import TemplateStore
from gridwarden.handlers.spine.db.database import Database
from gridwarden.schema.config.scenarios import ScenarioSettings
from gridwarden.schema.faults import Fault
from gridwarden.schema.scenarios import PlannedAction, PlannedAlarm, PlannedChange, ScenarioPlan


async def plan(database: Database, settings: ScenarioSettings) -> ScenarioPlan:
    """Works on a copy of the stored graph, so on a standby too."""
    templates = await asyncio.to_thread(TemplateStore, settings)
    async with (
        database.connection() as connection,
        connection.transaction(isolation="repeatable_read", readonly=True),
    ):
        graph_state = await load(connection, to_keep=False)
        # A reload gives every suspended template another try.
        graph_state.rulebook = (await templates.rulebook(connection))._replace(suspensions={})
    if awaited := graph_state.awaited(settings):
        return ScenarioPlan(waiting_for=awaited)
    return await asyncio.to_thread(_compare, graph_state)


def _compare(graph_state: GraphState) -> ScenarioPlan:
    result = ScenarioPlan()
    for fact in _facts(graph_state, result.faults):
        assert fact.witness
        producer, value = fact.witness[0], str(fact.value).upper()
        template, target = producer.template, fact.target.id
        if fact.kind is Kind.ALARM:
            alarm = graph_state.deduced.pop(fact.alarm.id, None)
            if (before := alarm.severity if alarm else None) != value:
                result.alarms.append(
                    PlannedAlarm(
                        name=fact.detail,
                        target=target,
                        before=before,
                        after=value,
                        template=template,
                    )
                )
        elif fact.kind is Kind.STATE:
            state = graph_state.states.pop(target, None)
            if (before := state.state if state else None) != value:
                result.states[target] = PlannedChange(before=before, after=value, template=template)
        elif fact.kind is not Kind.LINK and not graph_state.calls.pop(action_key(fact), None):
            action, shadow = producer.rule.action.type, producer.rule.shadow
            result.done.append(
                PlannedAction(action=action, template=template, target=target, shadow=shadow)
            )
    _add_leftovers(graph_state, result)
    result.alarms.sort(key=lambda alarm: (alarm.name, alarm.target))
    result.states = dict(sorted(result.states.items()))
    for actions in (result.done, result.undone):
        actions.sort(key=lambda action: (action.template, action.action, action.target))
    return result


def _facts(graph_state: GraphState, faults: list[Fault]) -> list[Fact]:
    graph_state.evaluating = True
    while True:
        try:
            facts = evaluate(graph_state)
        except RunawayError as runaway:
            source = graph_state.library.running(runaway.template).source
            graph_state.rulebook.suspensions[source.digest] = str(runaway)
            cause = f"template {runaway.template} would be suspended: {runaway}"
            faults.append(Fault(cause, source.file))
        else:
            faults += [entry.error for entry in graph_state.library.entries if entry.error]
            return facts


def _add_leftovers(graph_state: GraphState, result: ScenarioPlan) -> None:
    """Whatever no fact has claimed would be undone."""
    for alarm in graph_state.deduced.values():
        result.alarms.append(
            PlannedAlarm(
                name=alarm.name,
                target=alarm.target or "",
                before=alarm.severity,
                after=None,
                template=alarm.template or "",
            )
        )
    for vertex, (state, template, *_) in graph_state.states.items():
        result.states[vertex] = PlannedChange(before=state, after=None, template=template)
    for call in graph_state.calls.values():
        result.undone.append(PlannedAction.model_validate(call, from_attributes=True))
