"""Applies `element-changed` messages, and the follow-ups of other jobs."""

from collections.abc import Sequence
from functools import partial

from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.followups import StateChanged, TransferOutcomes
from gridwarden.handlers.spine.inbox import Item
from gridwarden.handlers.spine.tasks import Task
from gridwarden.handlers.status import store
from gridwarden.handlers.status.core.messages import (
    Report,
    rows_meant,
    rows_to_retire,
    store_measurement,
)
from gridwarden.handlers.status.core.policies import GRAPH
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.transfers import count_outcomes
from gridwarden.handlers.status.desk import Desk
from gridwarden.handlers.status.journal import Trigger, known, lazily
from gridwarden.handlers.status.shelf import Shelf
from gridwarden.schema.elements import ALL
from gridwarden.schema.faults import InputError
from gridwarden.schema.measurements import TRANSFER_OUTCOMES

# Their rows fit a socket's buffer, so the database gets all of them at once.
_ITEMS_PER_WRITE = 200


def absorb(shelf: Shelf, report: Report, rows: list[Row], trigger: Trigger) -> list[Row]:
    """Put the message's rows and measurements on the shelf. Returns the rows to decide."""
    message = report.message
    taken = message.time.timestamp() if message.time else None
    siblings = shelf.elements[message.name]
    for row in rows:
        if row not in siblings:
            shelf.add(row)
        for kind, value in report.measurements.items():
            row.check_room_for(kind)
            store_measurement(row, kind, value, taken, shelf.seconds, trigger)
    if len(siblings) == len(rows):
        return rows
    return shelf.with_overriding(rows)


async def apply_messages(desk: Desk, items: Sequence[Item[Report]]) -> None:
    await desk.open({item.payload.message.name for item in items}, registering=True)
    for start in range(0, len(items), _ITEMS_PER_WRITE):
        async with desk.writing_behind():
            await _apply_in_order(desk, items[start : start + _ITEMS_PER_WRITE])


async def _apply_in_order(desk: Desk, items: Sequence[Item[Report]]) -> None:
    for item in items:
        message = item.payload.message
        if message.deleted:
            for row in rows_to_retire(message, desk.elements[message.name]):
                desk.retire(row, item.cause)
            continue
        try:
            rows = rows_meant(desk.rulebook, message, desk.elements[message.name], desk.now)
        except InputError as error:
            item.refusal = str(error)
            continue
        await apply_report(desk, item.payload, rows, partial(getattr, item, "cause"))


async def apply_report(desk: Desk, report: Report, rows: list[Row], trigger: Trigger) -> None:
    message = report.message
    to_decide = absorb(desk, report, rows, trigger)
    if message.site:
        for row in desk.elements[message.name]:
            if row.site != message.site and row.element == message.element:
                desk.touch_site(row)
                row.site = message.site
                desk.touch_site(row)
                to_decide = to_decide if row in to_decide else [*to_decide, row]
    for row in to_decide:
        await desk.decide(row, trigger)


async def follow_states(desk: Desk, tasks: Sequence[Task[StateChanged]]) -> None:
    causes = {task.payload.vertex: task.cause for task in tasks}
    # An element that is being registered may have read the state before it changed.
    await store.await_registrations(desk.connection)
    await desk.open(causes)
    for row in list(desk):
        if any(policy.kind == GRAPH for policy in desk.rulebook.policies_for(row)):
            await desk.decide(row, known(causes[row.name]))


async def follow_transfers(desk: Desk, tasks: Sequence[Task[TransferOutcomes]]) -> None:
    if not (windows := desk.rulebook.transfer_windows):
        return
    await desk.open({task.payload.storage for task in tasks})
    triggers: dict[Row, Trigger] = {}
    for task in tasks:
        new = task.payload
        for row in desk.elements[new.storage]:
            if row.is_storage and row.vo == ALL and row.status_type in (new.access, ALL):
                counts = count_outcomes(
                    row, new.succeeded, new.failed, new.last_error, desk.seconds, windows
                )
                row.measure(TRANSFER_OUTCOMES, counts, desk.seconds)
                summary = (
                    f"at {row.title}, {new.failed} transfers failed and {new.succeeded} worked"
                )
                trigger = lazily(desk.transaction, CauseKind.SOURCE, summary, task.cause)
                triggers |= dict.fromkeys(desk.with_overriding([row]), trigger)
    for row, trigger in triggers.items():
        await desk.decide(row, trigger)
