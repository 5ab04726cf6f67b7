"""What operators do to elements. Each command runs in an enforcer, under the rows' locks."""

import secrets
from collections.abc import Awaitable, Callable, Collection, Sequence
from itertools import chain
from typing import Any, TypeVar

from gridwarden.handlers.spine.causes import CauseId, Operator
from gridwarden.handlers.status import imports, store, written_rows
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.core import closures
from gridwarden.handlers.status.core.endings import end_of
from gridwarden.handlers.status.core.messages import rows_meant
from gridwarden.handlers.status.core.rows import BY_HAND, Row
from gridwarden.handlers.status.core.tokens import take_token
from gridwarden.handlers.status.decisions import caps
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from gridwarden.handlers.status.notifications import silences
from gridwarden.handlers.status.recorder import known
from gridwarden.handlers.status.tasks import SITE_CLOSURE
from gridwarden.schema.elements import ALL, ALL_STORAGES_FAIL, AUTOMATIC, ElementChanged, Family
from gridwarden.schema.faults import ConflictError, InputError, NotFoundError, suggestion
from gridwarden.schema.imports import ImportedRows, ImportOutcome
from gridwarden.schema.measurements import DOWNTIME, Downtime
from gridwarden.schema.status_commands import (
    AddDowntime,
    AddSilence,
    ApproveBans,
    Command,
    EndSilence,
    RemoveDowntime,
    Retire,
    Selection,
    SetStatus,
    Silence,
    TakeToken,
)
from gridwarden.schema.status_tables import RowSelection

Order = TypeVar("Order", bound=Command)
Outcome = TypeVar("Outcome")

_MOST_NAMES_SHOWN = 5

_SITE_OF_MEMBERS = (
    ", but other elements name it as their site; to cover the site and these members, "
    'add --members ("members": true)'
)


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

    async def retire(self, operator: Operator, command: Retire) -> list[Row]:
        return await self.run(retire, operator, command)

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

    async def write_row(
        self, operator: Operator, row: ElementChanged, *, only_new: bool = False
    ) -> bool:
        return await self._context.transact(
            lambda enforcer: written_rows.write_row(enforcer, operator, row, only_new=only_new)
        )

    async def retire_rows(self, operator: Operator, selection: RowSelection) -> int:
        return await self._context.transact(
            lambda enforcer: written_rows.retire_rows(enforcer, operator, selection)
        )

    async def adopt(self, operator: Operator, imported: ImportedRows) -> ImportOutcome:
        return await self._context.transact(
            lambda enforcer: imports.adopt(enforcer, operator, imported)
        )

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
    # A statement that waits for a row lock misses rows that the lock's holder adds, such as a
    # VO's. So take the locks first, and then read the rows again.
    members = await store.member_names(enforcer.connection, selection.name)
    await store.load(enforcer.connection, {*selection.name, *members}, lock=True)
    await enforcer.open({*selection.name, *members})
    selected = []
    for name in dict.fromkeys(selection.name):
        rows = [row for row in enforcer.elements[name] if selection.element in (None, row.element)]
        if selection.members:
            selected += _site_rows(enforcer, name, selection, create=create)
            continue
        if not rows:
            hint = _SITE_OF_MEMBERS if enforcer.members_of({name}) else ""
            raise NotFoundError(f"no element is named {name!r}{hint}")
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


def _site_rows(enforcer: Enforcer, name: str, selection: Selection, *, create: bool) -> list[Row]:
    """A site that so far only its members name is registered, to hold the closure."""
    named, members = enforcer.elements[name], enforcer.members_of({name})
    rows = [row for row in named if row.element == Family.SITE]
    if not rows and create and members:
        message = ElementChanged.model_validate({"element": Family.SITE, "name": name})
        rows = rows_meant(enforcer.rulebook, message, named, enforcer.now)
        for row in rows:
            enforcer.add(row)
    if not rows:
        if named:
            raise InputError(
                f"members: {name} is a {named[0].element}, and only a site has members"
            )
        raise NotFoundError(f"no site is named {name!r}")
    kinds = enforcer.rulebook.settings.status_types.values()
    known_types = {kind.lower(): kind for kind in chain([ALL], *kinds)}
    for kind in selection.status_type or ():
        if kind.lower() not in known_types:
            raise NotFoundError(f"no status type {kind!r}" + suggestion(kind, known_types.values()))
    return rows


async def _decide_members(enforcer: Enforcer, sites: Collection[Row], cause: CauseId) -> list[Row]:
    """Let the members follow a closure that has begun, changed or ended."""
    names = {site.name for site in sites}
    for name in names:
        enforcer.transaction.schedule(SITE_CLOSURE, name, cause, key=name)
    members = enforcer.members_of(names)
    for row in members:
        await enforcer.decide(row, known(cause))
    return members


async def _extend_to_members(
    enforcer: Enforcer, rows: list[Row], command: Selection, closed: list[Row], cause: CauseId
) -> list[Row]:
    """The rows and their members. `closed` are the rows that covered members until now."""
    if not command.members:
        return rows + await _decide_members(enforcer, closed, cause)
    for site in rows:
        site.memory["members"] = command.status_type or [ALL]
    for member in enforcer.members_of({site.name for site in rows}):
        if holder := closures.holding_site(enforcer.site_rows(member), member, enforcer.now):
            closures.set_milder_token_aside(member, holder)
    return rows + await _decide_members(enforcer, rows, cause)


def _closed_sites(rows: list[Row]) -> list[Row]:
    return [row for row in rows if "members" in row.memory]


def _of_status_types(rows: list[Row], wanted: Sequence[str]) -> list[Row]:
    present = {row.status_type.lower(): row.status_type for row in rows}
    for kind in wanted:
        if kind.lower() not in (ALL, *present):
            cause = f"{rows[0].name} has no status type {kind!r}"
            raise NotFoundError(cause + suggestion(kind, present.values()))
    chosen = {kind.lower() for kind in wanted}
    return [row for row in rows if chosen & {ALL, row.status_type.lower()}]


def _names(rows: Sequence[Row], *, members: bool = False) -> str:
    names = list(dict.fromkeys(row.name for row in rows))
    more = len(names) - _MOST_NAMES_SHOWN
    shown = ", ".join(names[:_MOST_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
    return f"{shown} with all members" if members else shown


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
    names = _names(rows, members=command.members)
    cause = enforcer.transaction.record_command(operator, f"{action} {names} {term}")
    for row in rows:
        take_token(row, operator.name, end, enforcer.now, tokens.warning)
    enforcer.make_room()
    return rows, cause


async def set_status(enforcer: Enforcer, operator: Operator, command: SetStatus) -> list[Row]:
    rows, cause = await _take(enforcer, operator, command, f"set {command.status} on")
    closed = _closed_sites(rows)
    for row in rows:
        if row.status is not command.status:
            row.memory.pop("members", None)  # A mere change of reason or term opens no member.
        enforcer.impose(row, command.status, command.reason, cause)
        enforcer.schedule(row)
    return await _extend_to_members(enforcer, rows, command, closed, cause)


async def take(enforcer: Enforcer, operator: Operator, command: TakeToken) -> list[Row]:
    rows, cause = await _take(enforcer, operator, command, "took the token of")
    if command.members and (still_open := [row for row in rows if "members" not in row.memory]):
        raise ConflictError(f"members: set a status on {_names(still_open)} with members first")
    for row in rows:
        enforcer.recorder.note(
            row, row.status, f"held {row.status} by {operator.name}", cause, row.cause
        )
        enforcer.schedule(row)
    return rows + await _decide_members(enforcer, _closed_sites(rows), cause)


async def release(enforcer: Enforcer, operator: Operator, command: Selection) -> list[Row]:
    rows = await _select(enforcer, command)
    for row in rows:
        if "site_token" in row.memory and row.site not in command.name:
            raise ConflictError(
                f"{row.name} is held with its site: release {row.site}, or set a status of its own"
            )
    closed = _closed_sites(rows)
    names = _names(rows, members=bool(closed))
    cause = enforcer.transaction.record_command(operator, f"released the token of {names}")
    for row in rows:
        if row.held and "site_token" not in row.memory:
            await enforcer.decide(row, enforcer.release(row, cause))
    return list(dict.fromkeys(rows + await _decide_members(enforcer, closed, cause)))


async def retire(enforcer: Enforcer, operator: Operator, command: Retire) -> list[Row]:
    """Requests that need a retired storage fail."""
    rows = await _select(enforcer, Selection(name=command.name, element=command.element))
    for row in rows:
        if row.is_storage and row.name in enforcer.rulebook.storages:
            raise ConflictError(f"{row.name} has a [storage] section; remove that and reload first")
    cause = enforcer.transaction.record_command(operator, f"retired {_names(rows)}")
    for row in rows:
        enforcer.retire(row, cause)
    return rows


async def approve(enforcer: Enforcer, operator: Operator, command: ApproveBans) -> list[Row]:
    known_caps = [*enforcer.rulebook.settings.caps, ALL_STORAGES_FAIL]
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
    await _open_with_members(enforcer, {*holders, *command.name})
    rows = await _select(enforcer, command, create=True)
    if not any(policy.kind == DOWNTIME for policy in enforcer.rulebook.policies):
        raise ConflictError("no Downtime policy is configured, so it would have no effect")
    members = enforcer.members_of(set(command.name)) if command.members else []
    policies = (policy for row in members for policy in enforcer.rulebook.policies_for(row))
    if members and not any(policy.kind == DOWNTIME for policy in policies):
        raise ConflictError("no Downtime policy matches a member, so members would have no effect")
    names = _names(rows, members=command.members)
    cause = enforcer.transaction.record_command(
        operator, f"entered downtime {downtime.id} for {names}"
    )
    entry = downtime.stored() | {"Cause": cause}
    if command.members:
        entry["Members"] = command.status_type or [ALL]
    await _replace_downtime(enforcer, downtime.id, dict.fromkeys(rows, entry), cause)
    return downtime


async def remove_downtime(enforcer: Enforcer, operator: Operator, command: RemoveDowntime) -> None:
    if not (holders := await store.downtime_holders(enforcer.connection, command.id)):
        raise NotFoundError(f"no downtime {command.id!r} was entered by hand")
    await _open_with_members(enforcer, holders)
    cause = enforcer.transaction.record_command(operator, f"withdrew downtime {command.id}")
    await _replace_downtime(enforcer, command.id, {}, cause)


async def _open_with_members(enforcer: Enforcer, names: set[str]) -> None:
    await enforcer.open(names | await store.member_names(enforcer.connection, names))


async def _replace_downtime(
    enforcer: Enforcer, downtime_id: str, new: dict[Row, dict[str, Any]], cause: CauseId
) -> None:
    affected: dict[Row, None] = {}
    sites = []
    for row in enforcer:
        old = row.measurements[BY_HAND]["value"] if BY_HAND in row.measurements else []
        others = [downtime for downtime in old if downtime["DowntimeID"] != downtime_id]
        if row in new or others != old:
            kept = [downtime for downtime in others if downtime["EndDate"] > enforcer.seconds]
            added = [new[row]] if row in new else []
            if any("Members" in downtime for downtime in old + added):
                sites.append(row)
            row.measure(BY_HAND, kept + added, enforcer.seconds)
            affected |= dict.fromkeys(enforcer.with_overriding([row]))
    for row in affected:
        await enforcer.decide(row, known(cause))
    await _decide_members(enforcer, sites, cause)
