"""Hands on the actions that leave the graph: as events, follow-ups and durable calls."""

from collections.abc import Sequence
from dataclasses import dataclass

from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.database import Connection
from gridwarden.handlers.spine.followups import REQUEST_WANTED, RequestWanted
from gridwarden.handlers.spine.statements import Statements
from gridwarden.handlers.spine.topics import TaskKind
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.pages import Page
from gridwarden.schema.scenarios import ActiveAction, Call
from gridwarden.schema.templates.model import ActionType

sql = Statements(__file__)

_NAMING_FIELDS = ("alarm_name", "state", "workflow", "endpoint")


@dataclass(frozen=True)
class Delivery:
    call: Call
    undo: bool = False


DELIVERY = TaskKind("scenario-call", Delivery)


def describe_call(call: Call) -> str:
    named = "".join(f" '{call.arguments[key]}'" for key in _NAMING_FIELDS if key in call.arguments)
    summary = f"{call.action}{named} on {call.target} from template {call.template}"
    return f"{summary} (shadow mode: not done)" if call.shadow else summary


async def dispatch(
    transaction: Transaction,
    done: Sequence[tuple[Call, CauseId]],
    undone: Sequence[tuple[Call, CauseId]],
) -> None:
    # Cause ids rise with time, and a mark that comes and goes must be told in that order.
    changes = [(cause, call, False) for call, cause in done]
    changes += [(cause, call, True) for call, cause in undone]
    begun, ended = [], []
    for cause, call, undo in sorted(changes, key=lambda change: change[0]):
        if call.shadow or _handed_on(transaction, call, undo, cause):
            continue
        if not undo:
            transaction.schedule(DELIVERY, Delivery(call), cause)
            begun.append(call.run)
        elif call.action != ActionType.EXECUTE_MISTRAL:
            ended.append((call, cause))
    if begun:
        await transaction.connection.execute(sql.begin, begun)
    if ended:
        columns = zip(*((call.run, cause) for call, cause in ended), strict=True)
        deferred = {row[0] for row in await transaction.connection.fetch(sql.defer_undo, *columns)}
        for call, cause in ended:
            if call.run not in deferred:
                transaction.schedule(DELIVERY, Delivery(call, undo=True), cause)


def _handed_on(transaction: Transaction, call: Call, undo: bool, cause: CauseId) -> bool:
    """Deals with the actions that need no call of ours."""
    if call.action == ActionType.MARK_DOWN:
        data = {"id": call.target, "template": call.template}
        routing_key = "vertex.marked-up" if undo else "vertex.marked-down"
        transaction.publish(routing_key, call.target, data, cause)
    elif call.action == ActionType.SUBMIT_REQUEST:
        request = {"RequestName": f"{call.template[:200]}-{call.run}"} | call.arguments["request"]
        wanted = RequestWanted(call.run, None if undo else request)
        transaction.announce(REQUEST_WANTED, wanted, cause, key=call.run)
    return call.action in (ActionType.MARK_DOWN, ActionType.SUBMIT_REQUEST)


async def finish(transaction: Transaction, delivery: Delivery) -> None:
    """The delivery has succeeded or been given up, so an undo that waited for it may follow."""
    if not delivery.undo and (
        cause := await transaction.connection.fetchval(sql.end, delivery.call.run)
    ):
        transaction.schedule(DELIVERY, Delivery(delivery.call, undo=True), cause)


async def active_actions(
    connection: Connection, template: str | None, shadow: bool | None, after: str, limit: int
) -> Page[ActiveAction]:
    rows = await connection.fetch(sql.active, template, shadow, after, limit + 1)
    return Page(
        items=[ActiveAction(call=row["call"], since=row["since"]) for row in rows[:limit]],
        total=await connection.fetchval(sql.count_active, template, shadow),
        next=rows[limit - 1]["key"] if len(rows) > limit else None,
    )
