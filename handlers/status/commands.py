"""What operators do to elements. Each command runs in an enforcer, under the rows' locks."""

import secrets
from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from gridwarden.handlers.spine.causes import CauseId, Operator
from gridwarden.handlers.status import store
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.core.decision import Decision, select_actions
from gridwarden.handlers.status.core.endings import end_of
from gridwarden.handlers.status.core.rows import BY_HAND, Row
from gridwarden.handlers.status.core.tokens import take_token
from gridwarden.handlers.status.decisions import caps
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from gridwarden.handlers.status.notifications import silences
from gridwarden.handlers.status.recorder import known
from gridwarden.schema.elements import ALL, AUTOMATIC
from gridwarden.schema.faults import ConflictError, InputError, NotFoundError, suggestion
from gridwarden.schema.measurements import DOWNTIME, PROBE, Downtime
from gridwarden.schema.status_commands import (
    AddDowntime,
    AddSilence,
    ApproveBans,
    Command,
    EndSilence,
    RemoveDowntime,
    Selection,
    SetStatus,
    Silence,
    TakeToken,
)

Order = TypeVar("Order", bound=Command)
Outcome = TypeVar("Outcome")

_MOST_NAMES_SHOWN = 5


class Commands:
    """What routes, adapters and timelines may have the status job do."""

    def __init__(self, context: StatusContext) -> None:
        self._context = context

    async def set_status(self, operator: Operator, command: SetStatus) -> list[Row]:
        return await self.run(set_status, operator, command)

    async def take_token(self, operator: Operator, command: TakeToken) -> list[Row]:
        return await self.run(take, operator, command)

    async def release_token(self, operator: Operator, command: Selection) -> list[Row]:
        return await self.run(release, operator, command)

    async def approve_bans(self, operator: Operator, command: ApproveBans) -> list[Row]:
        return await self.run(approve, operator, command)

    async def add_downtime(self, operator: Operator, command: AddDowntime) -> Downtime:
        return await self.run(add_downtime, operator, command)

    async def remove_downtime(self, operator: Operator, command: RemoveDowntime) -> None:
        await self.run(remove_downtime, operator, command)

    async def add_silence(self, operator: Operator, command: AddSilence) -> Silence:
        return await self.run(silences.add, operator, command)

    async def end_silence(self, operator: Operator, command: EndSilence) -> None:
        await self.run(silences.end, operator, command)

    async def run(
        self,
        act: Callable[[Enforcer, Operator, Order], Awaitable[Outcome]],
        operator: Operator,
        order: Order,
    ) -> Outcome:
        """Carry out one command in a transaction of its own."""
        return await self._context.transact(lambda enforcer: act(enforcer, operator, order))


async def _select(enforcer: Enforcer, selection: Selection, *, create: bool = False) -> list[Row]:
    """The rows meant. With `create`, a VO that has no row of its own gets one."""
    # A statement that waits for a lock misses the VO rows which its holder adds, so wait first.
    await store.load(enforcer.connection, selection.name, lock=True)
    await enforcer.open(selection.name)
    selected = []
    for name in dict.fromkeys(selection.name):
        rows = [row for row in enforcer.elements[name] if selection.element in (None, row.element)]
        if not rows:
            raise NotFoundError(f"no element is named {name!r}")
        if selection.status_type:
            rows = _of_status_types(rows, selection.status_type)
        if selection.vo:
            own = [row for row in rows if row.vo == selection.vo]
            covered = {(row.element, row.status_type) for row in own}
            for row in rows if create else ():
                if row.vo == ALL and (row.element, row.status_type) not in covered:
                    own.append(row.for_vo(selection.vo))
                    enforcer.add(own[-1])
            if not (rows := own):
                raise NotFoundError(f"{name} has no row for the VO {selection.vo!r}")
        selected += rows
    return selected


def _of_status_types(rows: list[Row], wanted: Sequence[str]) -> list[Row]:
    present = {row.status_type.lower(): row.status_type for row in rows}
    for kind in wanted:
        if kind.lower() not in (ALL, *present):
            cause = f"{rows[0].name} has no status type {kind!r}"
            raise NotFoundError(cause + suggestion(kind, present.values()))
    chosen = {kind.lower() for kind in wanted}
    return [row for row in rows if chosen & {ALL, row.status_type.lower()}]


def _names(rows: Sequence[Row]) -> str:
    names = list(dict.fromkeys(row.name for row in rows))
    more = len(names) - _MOST_NAMES_SHOWN
    return ", ".join(names[:_MOST_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


async def _take(
    enforcer: Enforcer, operator: Operator, command: TakeToken, action: str
) -> tuple[list[Row], CauseId]:
    if operator.name == AUTOMATIC:
        raise InputError(f"the name {AUTOMATIC} stands for the policies, and cannot hold a token")
    tokens, end = enforcer.rulebook.settings.tokens, None
    if command.duration or command.until:
        end = end_of(command, enforcer.now, enforcer.now)
    elif not command.forever:
        end = enforcer.now + tokens.duration
    rows = await _select(enforcer, command, create=True)
    term = f"until {end:%Y-%m-%d %H:%M} UTC" if end else "for good"
    cause = enforcer.transaction.record_command(operator, f"{action} {_names(rows)} {term}")
    for row in rows:
        take_token(row, operator.name, end, enforcer.now, tokens.warning)
    enforcer.make_room()
    return rows, cause


async def set_status(enforcer: Enforcer, operator: Operator, command: SetStatus) -> list[Row]:
    rows, cause = await _take(enforcer, operator, command, f"set {command.status} on")
    status = command.status
    for row in rows:
        outcome = Decision([], status, status, command.reason, row.vo, None, provisional=False)
        row.memory["actions"] = [
            action
            for action in select_actions(enforcer.rulebook, row, outcome)
            if not enforcer.rulebook.settings.actions[action].results
        ]
        row.reason, row.last_check_time = command.reason, enforcer.now
        row.forget(PROBE)
        if row.status is status:
            enforcer.recorder.note(row, status, f"kept {status} by {operator.name}", cause)
        else:
            enforcer.move(row, status, cause)
        enforcer.schedule(row)
    return rows


async def take(enforcer: Enforcer, operator: Operator, command: TakeToken) -> list[Row]:
    rows, cause = await _take(enforcer, operator, command, "took the token of")
    for row in rows:
        enforcer.recorder.note(
            row, row.status, f"held {row.status} by {operator.name}", cause, row.cause
        )
        enforcer.schedule(row)
    return rows


async def release(enforcer: Enforcer, operator: Operator, command: Selection) -> list[Row]:
    rows = await _select(enforcer, command)
    cause = enforcer.transaction.record_command(operator, f"released the token of {_names(rows)}")
    for row in rows:
        if row.held:
            await enforcer.decide(row, enforcer.release(row, cause))
    return rows


async def approve(enforcer: Enforcer, operator: Operator, command: ApproveBans) -> list[Row]:
    known_caps = enforcer.rulebook.settings.caps
    if command.cap and command.cap not in known_caps:
        raise NotFoundError(f"no cap {command.cap!r}" + suggestion(command.cap, known_caps))
    await enforcer.open(await caps.withheld_names(enforcer.connection, command.cap, command.name))
    rows = [row for row in enforcer if row.withheld_by and command.cap in (None, row.withheld_by)]
    if not rows:
        raise NotFoundError("no such ban is withheld")
    cause = enforcer.transaction.record_command(operator, f"approved the ban of {_names(rows)}")
    for row in rows:
        await enforcer.decide(row, known(cause), approved=True)
    return rows


async def add_downtime(enforcer: Enforcer, operator: Operator, command: AddDowntime) -> Downtime:
    start = command.start or enforcer.now
    downtime = Downtime(
        id=command.id or f"manual-{secrets.token_hex(4)}",
        severity=command.severity,
        start=start,
        end=end_of(command, start, enforcer.now),
        description=command.reason,
    )
    holders = await store.downtime_holders(enforcer.connection, downtime.id)
    await enforcer.open({*holders, *command.name})
    rows = await _select(enforcer, command, create=True)
    if not any(policy.kind == DOWNTIME for policy in enforcer.rulebook.policies):
        raise ConflictError("no Downtime policy is configured, so it would have no effect")
    cause = enforcer.transaction.record_command(
        operator, f"entered downtime {downtime.id} for {_names(rows)}"
    )
    await _replace_downtime(enforcer, downtime.id, dict.fromkeys(rows, downtime), cause)
    return downtime


async def remove_downtime(enforcer: Enforcer, operator: Operator, command: RemoveDowntime) -> None:
    if not (holders := await store.downtime_holders(enforcer.connection, command.id)):
        raise NotFoundError(f"no downtime {command.id!r} was entered by hand")
    await enforcer.open(holders)
    cause = enforcer.transaction.record_command(operator, f"withdrew downtime {command.id}")
    await _replace_downtime(enforcer, command.id, {}, cause)


async def _replace_downtime(
    enforcer: Enforcer, downtime_id: str, new: dict[Row, Downtime], cause: CauseId
) -> None:
    affected: dict[Row, None] = {}
    for row in enforcer:
        old = row.measurements[BY_HAND]["value"] if BY_HAND in row.measurements else []
        others = [downtime for downtime in old if downtime["DowntimeID"] != downtime_id]
        if row in new or others != old:
            kept = [downtime for downtime in others if downtime["EndDate"] > enforcer.seconds]
            added = [new[row].stored() | {"Cause": cause}] if row in new else []
            row.measure(BY_HAND, kept + added, enforcer.seconds)
            affected |= dict.fromkeys(enforcer.with_overriding([row]))
    for row in affected:
        await enforcer.decide(row, known(cause))
