"""Applies `element-changed` messages, and the follow-ups of other jobs."""

from collections.abc import Collection, Sequence
from functools import partial

import structlog

from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.followups import StateChanged, TransferOutcomes
from gridwarden.handlers.spine.inbox import Item
from gridwarden.handlers.spine.work.pacing import paced
from gridwarden.handlers.spine.work.tasks import Task
from gridwarden.handlers.status import store
from gridwarden.handlers.status.core.messages import (
    Report,
    rows_meant,
    rows_to_retire,
    store_measurement,
)
from gridwarden.handlers.status.core.policies import GRAPH
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.transfers import count_outcomes, note_folders
from gridwarden.handlers.status.decisions.elements import LoadedElements
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from gridwarden.handlers.status.recorder import Trigger, known, lazily
from gridwarden.schema.elements import ALL, STORAGE_ELEMENT
from gridwarden.schema.faults import InputError
from gridwarden.schema.measurements import TRANSFER_OUTCOMES
from gridwarden.schema.names import spelt_as
from gridwarden.schema.statuses import Access

log = structlog.get_logger()

# The rows of so many items fit a socket's buffer, so sending them does not block.
_ITEMS_PER_WRITE = 200


def absorb(loaded: LoadedElements, report: Report, rows: list[Row], trigger: Trigger) -> list[Row]:
    """Add the message's rows and measurements to those loaded. Returns the rows to decide."""
    message = report.message
    taken = message.time.timestamp() if message.time else None
    siblings = loaded.elements[message.name]
    for row in rows:
        if row not in siblings:
            loaded.add(row)
        for kind, value in report.measurements.items():
            row.check_room_for(kind)
            store_measurement(row, kind, value, taken, loaded.seconds, trigger)
    if len(siblings) == len(rows):
        return rows
    return loaded.with_overriding(rows)


async def apply_messages(enforcer: Enforcer, items: Sequence[Item[Report]]) -> None:
    await enforcer.open({item.payload.message.name for item in items}, registering=True)
    await enforcer.read_sites(item.payload.message.site for item in items)
    async for start in paced(range(0, len(items), _ITEMS_PER_WRITE)):
        async with enforcer.writing_behind():
            await _apply_in_order(enforcer, items[start : start + _ITEMS_PER_WRITE])


async def _apply_in_order(enforcer: Enforcer, items: Sequence[Item[Report]]) -> None:
    for item in items:
        message = item.payload.message
        if message.deleted:
            rows = rows_to_retire(message, enforcer.elements[message.name])
            in_use = enforcer.rulebook.status_types(STORAGE_ELEMENT)
            if any(row.configured and row.status_type in in_use for row in rows):
                item.refusal = (
                    f"deleted: {message.name} comes from a [storage] section; remove the section, "
                    "and then run: gridwarden elements retire"
                )
                continue
            for row in rows:
                enforcer.retire(row, item.cause)
            continue
        try:
            rows = rows_meant(
                enforcer.rulebook, message, enforcer.elements[message.name], enforcer.now
            )
        except InputError as error:
            item.refusal = str(error)
            continue
        if not enforcer.elements[message.name]:
            _warn_of_a_namesake(message.name, rows, enforcer.rulebook.storages)
        await apply_report(enforcer, item.payload, rows, partial(getattr, item, "cause"))


def _warn_of_a_namesake(name: str, new_rows: Sequence[Row], storages: Collection[str]) -> None:
    """Names are compared letter by letter, so `ral-disk` measures nothing for `RAL-DISK`."""
    if name in storages or not any(row.is_storage for row in new_rows):
        return
    if (storage := spelt_as(name, storages)) != name:
        log.warning(
            "a new element differs from a configured storage only in letter case; "
            "its measurements do not count for that storage",
            element=name,
            storage=storage,
        )


async def apply_report(
    enforcer: Enforcer, report: Report, rows: list[Row], trigger: Trigger
) -> None:
    message = report.message
    to_decide = absorb(enforcer, report, rows, trigger)
    if message.site:
        for row in enforcer.elements[message.name]:
            if row.site != message.site and row.element == message.element:
                enforcer.touch_site(row)
                row.site = message.site
                enforcer.touch_site(row)
                to_decide = to_decide if row in to_decide else [*to_decide, row]
    for row in to_decide:
        await enforcer.decide(row, trigger)


async def follow_states(enforcer: Enforcer, tasks: Sequence[Task[StateChanged]]) -> None:
    causes = {task.payload.vertex: task.cause for task in tasks}
    # An element that is being registered may have read the state before it changed.
    await store.await_registrations(enforcer.connection)
    await enforcer.open(causes)
    for row in list(enforcer):
        if any(policy.kind == GRAPH for policy in enforcer.rulebook.policies_for(row)):
            await enforcer.decide(row, known(causes[row.name]))


async def follow_sites(enforcer: Enforcer, tasks: Sequence[Task[str]]) -> None:
    """A site's closure began or ended. A member that was being registered may have missed that."""
    causes = {task.payload: task.cause for task in tasks}
    await store.await_registrations(enforcer.connection)
    await enforcer.open(await store.member_names(enforcer.connection, causes))
    for row in enforcer.members_of(causes):
        await enforcer.decide(row, known(causes[str(row.site)]))


async def follow_transfers(enforcer: Enforcer, tasks: Sequence[Task[TransferOutcomes]]) -> None:
    await enforcer.open({task.payload.storage for task in tasks})
    triggers: dict[Row, Trigger] = {}
    for task in tasks:
        new = task.payload
        for row in enforcer.elements[new.storage]:
            if row.is_storage and row.vo == ALL and row.status_type in (new.access, ALL):
                _count(enforcer, row, new)
                summary = (
                    f"at {row.title}, {new.failed} transfers failed and {new.succeeded} worked"
                )
                trigger = lazily(enforcer.transaction, CauseKind.SOURCE, summary, task.cause)
                triggers |= dict.fromkeys(enforcer.with_overriding([row]), trigger)
    for row, trigger in triggers.items():
        await enforcer.decide(row, trigger)


def _count(enforcer: Enforcer, row: Row, new: TransferOutcomes) -> None:
    if new.folder:
        note_folders(row, [new.folder], written=bool(new.succeeded) and new.access is Access.WRITE)
    if windows := enforcer.rulebook.transfer_windows:
        now, error = enforcer.seconds, new.last_error
        counts = count_outcomes(row, new.succeeded, new.failed, error, now, windows, new.files)
        row.measure(TRANSFER_OUTCOMES, counts, now)
