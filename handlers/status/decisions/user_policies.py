"""Asks the user's own policies about a row, outside any transaction."""

import asyncio
import math
from typing import Any

from gridwarden.handlers.spine.user_code.pool import POLICY_GROUP, PluginError, PluginPool
from gridwarden.handlers.spine.work.tasks import Task
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.core.policies import Policy
from gridwarden.handlers.status.core.rows import BY_HAND, Row, downtime_lists
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.handlers.status.core.verdicts import Facts, Verdict
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from gridwarden.handlers.status.recorder import known
from gridwarden.handlers.status.tasks import RowAddress
from gridwarden.schema.measurements import DOWNTIME
from gridwarden.schema.statuses import Status
from gridwarden.schema.text import storable


async def ask_user_policies(
    pool: PluginPool, rulebook: Rulebook, row: Row, facts: Facts
) -> dict[str, Verdict]:
    own = [policy for policy in rulebook.policies_for(row) if policy.own]
    if not own:
        return {}
    verdicts = await asyncio.gather(*(_ask(pool, policy, row, facts) for policy in own))
    return {policy.name: verdict for policy, verdict in zip(own, verdicts, strict=True)}


async def _ask(pool: PluginPool, policy: Policy, row: Row, facts: Facts) -> Verdict:
    settings = policy.settings
    age = settings.max_age.total_seconds() if settings.max_age else math.inf
    expiries = {
        key: math.inf if key == BY_HAND else entry["time"] + age
        for key, entry in facts.measurements.items()
        if entry["value"] is not None
    }
    current = {key: facts.measurements[key] for key, end in expiries.items() if end > facts.now}
    values = {key: entry["value"] for key, entry in current.items() if "@" not in key}
    if lists := downtime_lists(current):
        values[DOWNTIME] = [downtime for report in lists for downtime in report["value"]]
    try:
        answer = await pool.call(
            POLICY_GROUP, settings.type, settings.timeout, row.wire(), values, settings.args
        )
        verdict = _verdict(policy.name, answer)
    except PluginError as error:
        return Verdict(Status.ERROR, storable(f"Policy {policy.name} {error}"))
    verdict.until = min(
        (end for end in expiries.values() if facts.now < end < math.inf), default=None
    )
    return verdict


def _verdict(name: str, answer: Any) -> Verdict:
    match answer:
        case {"Status": status}:
            reason = answer.get("Reason")
        case [status, reason]:
            pass
        case status:
            reason = None
    try:
        return Verdict(Status(status), storable(str(reason or name)))
    except ValueError:
        raise PluginError(f"answered {answer!r:.80}, which is no status") from None


class UserPolicyRunner:
    def __init__(self, context: StatusContext, pool: PluginPool) -> None:
        self._context = context
        self._pool = pool

    async def perform(self, task: Task[RowAddress]) -> None:
        context, address = self._context, task.payload
        async with context.spine.database.connection() as connection:
            loaded = context.loaded(connection)
            await loaded.open([address.name])
        if (seen := loaded.find(address)) is None:
            return
        answers = await ask_user_policies(self._pool, loaded.rulebook, seen, loaded.facts(seen))

        async def decide(enforcer: Enforcer) -> None:
            await enforcer.open([address.name])
            if row := enforcer.find(address):
                await enforcer.decide(row, known(task.cause), answers)

        # Not while the task ends: that would lock the task and then the row, whereas a message
        # about the row locks them the other way round.
        await context.transact(decide)
