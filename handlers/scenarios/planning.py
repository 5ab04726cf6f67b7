"""What other settings would deduce from today's graph. Nothing is changed."""

import asyncio

from gridwarden.handlers.scenarios.core.errors import RunawayError
from gridwarden.handlers.scenarios.core.facts import Fact, Kind
from gridwarden.handlers.scenarios.ledger import action_key
from gridwarden.handlers.scenarios.memory import Memory, load
from gridwarden.handlers.scenarios.revision import evaluate
from gridwarden.handlers.scenarios.templates import Shelf
from gridwarden.handlers.spine.database import Database
from gridwarden.schema.config.scenarios import ScenarioSettings
from gridwarden.schema.faults import Fault
from gridwarden.schema.scenarios import PlannedAction, PlannedAlarm, PlannedChange, ScenarioPlan


async def plan(database: Database, settings: ScenarioSettings) -> ScenarioPlan:
    """Works on a copy of the stored graph, so on a standby too."""
    shelf = await asyncio.to_thread(Shelf, settings)
    async with (
        database.connection() as connection,
        connection.transaction(isolation="repeatable_read", readonly=True),
    ):
        memory = await load(connection, to_keep=False)
        # A reload gives every suspended template another try.
        memory.rulebook = (await shelf.rulebook(connection))._replace(suspensions={})
    if awaited := memory.awaited(settings):
        return ScenarioPlan(waiting_for=awaited)
    return await asyncio.to_thread(_compare, memory)


def _compare(memory: Memory) -> ScenarioPlan:
    result = ScenarioPlan()
    for fact in _facts(memory, result.faults):
        assert fact.witness
        producer, value = fact.witness[0], str(fact.value).upper()
        template, target = producer.template, fact.target.id
        if fact.kind is Kind.ALARM:
            alarm = memory.deduced.pop(fact.alarm.id, None)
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
            state = memory.states.pop(target, None)
            if (before := state.state if state else None) != value:
                result.states[target] = PlannedChange(before=before, after=value, template=template)
        elif fact.kind is not Kind.LINK and not memory.calls.pop(action_key(fact), None):
            action, shadow = producer.rule.action.type, producer.rule.shadow
            result.done.append(
                PlannedAction(action=action, template=template, target=target, shadow=shadow)
            )
    _add_leftovers(memory, result)
    result.alarms.sort(key=lambda alarm: (alarm.name, alarm.target))
    result.states = dict(sorted(result.states.items()))
    for actions in (result.done, result.undone):
        actions.sort(key=lambda action: (action.template, action.action, action.target))
    return result


def _facts(memory: Memory, faults: list[Fault]) -> list[Fact]:
    memory.evaluating = True
    while True:
        try:
            facts = evaluate(memory)
        except RunawayError as runaway:
            source = memory.library.running(runaway.template).source
            memory.rulebook.suspensions[source.digest] = str(runaway)
            cause = f"template {runaway.template} would be suspended: {runaway}"
            faults.append(Fault(cause, source.file))
        else:
            faults += [entry.error for entry in memory.library.entries if entry.error]
            return facts


def _add_leftovers(memory: Memory, result: ScenarioPlan) -> None:
    """Whatever no fact has claimed would be undone."""
    for alarm in memory.deduced.values():
        result.alarms.append(
            PlannedAlarm(
                name=alarm.name,
                target=alarm.target or "",
                before=alarm.severity,
                after=None,
                template=alarm.template or "",
            )
        )
    for vertex, (state, template, _) in memory.states.items():
        result.states[vertex] = PlannedChange(before=state, after=None, template=template)
    for call in memory.calls.values():
        result.undone.append(PlannedAction.model_validate(call, from_attributes=True))
