"""Hands on the actions that leave the graph: as events, follow-ups and durable calls."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter

from gridwarden.handlers.scenarios.actions import ordering
from gridwarden.handlers.scenarios.actions.ordering import Change
from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.paging import fetch_fitting
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.followups import REQUEST_WANTED, RequestWanted
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.topics import TaskKind, Topic
from gridwarden.schema.pages import Page, cut_page, rows_to_fetch
from gridwarden.schema.scenarios import ActiveAction, Call
from gridwarden.schema.templates.model import ActionType

sql = Statements(__file__)

_NAMING_FIELDS = ("alarm_name", "state", "workflow", "endpoint")


@dataclass(frozen=True)
class Delivery:
    call: Call
    undo: bool = False


DELIVERY = TaskKind("scenario-call", Delivery)
# Users' own actions may hang, so they have workers of their own, and delay no webhook or workflow.
USER_DELIVERY = TaskKind("scenario-user-action", Delivery)
MARK_CHANGED = Topic[str]("mark-changed")
"""A vertex has been marked down, or is so no longer."""


def _schedule(transaction: Transaction, delivery: Delivery, cause: CauseId) -> None:
    built_in = delivery.call.action in list(ActionType)
    transaction.schedule(DELIVERY if built_in else USER_DELIVERY, delivery, cause)


def describe_call(call: Call) -> str:
    named = "".join(f" '{call.arguments[key]}'" for key in _NAMING_FIELDS if key in call.arguments)
    summary = f"{call.action}{named} on {call.target} from template {call.template}"
    return f"{summary} (shadow mode: not done)" if call.shadow else summary


def tell_of_call(transaction: Transaction, call: Call, news: str, *grounds: CauseId) -> CauseId:
    """Add to the call's history, which `why` finds under its target."""
    what = describe_call(call)
    return transaction.record(
        CauseKind.TEMPLATE, what + news, *grounds, subject=call.target, aspect=what
    )


async def dispatch(
    transaction: Transaction,
    done: Sequence[tuple[Call, CauseId]],
    undone: Sequence[tuple[Call, CauseId]],
) -> None:
    # Cause ids rise with time, and a mark that comes and goes must be told in that order.
    changes = [Change(cause, call, False) for call, cause in done]
    changes += [Change(cause, call, True) for call, cause in undone]
    to_deliver = []
    for change in sorted(changes, key=lambda change: change.cause):
        cause, call, undo = change
        if call.shadow or _handed_on(transaction, call, undo, cause):
            continue
        if not (undo and call.action == ActionType.EXECUTE_MISTRAL):
            to_deliver.append(change)
    if to_deliver:
        await _deliver_in_order(transaction, to_deliver)


async def _deliver_in_order(transaction: Transaction, changes: Sequence[Change]) -> None:
    """A call waits for earlier undos on its target, and an undo for its own call."""
    connection = transaction.connection
    waiting_calls, waiting_undos = await ordering.join(connection, changes), set()
    if begun := [call.run for _, call, undo in changes if not undo]:
        await connection.execute(sql.begin, begun)
    if ended := [(call.run, cause) for cause, call, undo in changes if undo]:
        rows = await connection.fetch(sql.defer_undo, *zip(*ended, strict=True))
        waiting_undos = {row["run"] for row in rows}
    for cause, call, undo in changes:
        if call.run not in (waiting_undos if undo else waiting_calls):
            _schedule(transaction, Delivery(call, undo), cause)
        elif call.run not in waiting_undos:
            tell_of_call(transaction, call, " was put behind an earlier undo", cause)


def _handed_on(transaction: Transaction, call: Call, undo: bool, cause: CauseId) -> bool:
    """Deals with the actions that become events and follow-ups. False for any other."""
    if call.action == ActionType.MARK_DOWN:
        data = {"id": call.target, "template": call.template}
        routing_key = "vertex.marked-up" if undo else "vertex.marked-down"
        transaction.publish(routing_key, call.target, data, cause)
        transaction.announce(MARK_CHANGED, call.target, cause, key=call.target)
    elif call.action == ActionType.SUBMIT_REQUEST:
        request = {"RequestName": f"{call.template[:200]}-{call.run}"} | call.arguments["request"]
        wanted = RequestWanted(call.run, None if undo else request)
        transaction.announce(REQUEST_WANTED, wanted, cause, key=call.run)
    return call.action in (ActionType.MARK_DOWN, ActionType.SUBMIT_REQUEST)


async def finish(transaction: Transaction, delivery: Delivery) -> None:
    """The delivery has succeeded or been given up, so what waited for it may follow."""
    if delivery.undo:
        for call, cause in await ordering.leave(transaction.connection, delivery.call):
            _schedule(transaction, Delivery(call), cause)
    elif cause := await transaction.connection.fetchval(sql.end, delivery.call.run):
        _schedule(transaction, Delivery(delivery.call, undo=True), cause)


async def active_actions(
    connection: Connection, template: str | None, shadow: bool | None, after: str, limit: int
) -> Page[ActiveAction]:
    rows, limit = await fetch_fitting(
        connection, sql.active, template, shadow, after, rows_to_fetch(limit), limit=limit
    )
    total = await connection.fetchval(sql.count_active, template, shadow)
    return cut_page(
        rows,
        limit,
        total,
        lambda row: ActiveAction(call=row["call"], since=row["since"]),
        itemgetter("key"),
    )
