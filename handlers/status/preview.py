"""Decisions that are not applied: for one element, or for all under other rules."""

from collections.abc import Iterable, Mapping
from typing import Any

from gridwarden.handlers.status import store
from gridwarden.handlers.status.adoption import forget_unfed_downtimes, storage_message
from gridwarden.handlers.status.caps import BanLedger
from gridwarden.handlers.status.consultations import consult
from gridwarden.handlers.status.core.decision import Decision, decide, select_actions
from gridwarden.handlers.status.core.messages import Report, read_report, rows_meant
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.handlers.status.core.verdicts import Witness
from gridwarden.handlers.status.desk import apply_caps
from gridwarden.handlers.status.freezes import Freezes
from gridwarden.handlers.status.intake import absorb
from gridwarden.handlers.status.journal import known
from gridwarden.handlers.status.office import Office
from gridwarden.handlers.status.plugins import PluginPool
from gridwarden.handlers.status.shelf import Shelf
from gridwarden.schema.config import Config
from gridwarden.schema.elements import (
    ElementChanged,
    Evaluation,
    Family,
    PlannedChange,
    PolicyResult,
    RowKey,
    StatusPlan,
)
from gridwarden.schema.statuses import Status

_BATCH = 500


def _key(row: Row) -> dict[str, Any]:
    return {"element": row.element, "name": row.name, "status_type": row.status_type, "vo": row.vo}


async def _try(
    shelf: Shelf, ledger: BanLedger, pool: PluginPool, row: Row, *, at_once: bool
) -> Decision:
    """The decision as it would be `at_once`, or else when damping and freezes are over."""
    facts = shelf.facts(row)
    facts.answers = await consult(pool, shelf.rulebook, row, facts)
    decision = decide(shelf.rulebook, row, facts, damped=at_once and not row.withheld_by)
    if at_once:
        await Freezes(shelf.connection, shelf.now).apply(row, decision)
    await apply_caps(ledger, shelf, row, decision)
    return decision


async def evaluate(office: Office, pool: PluginPool, message: ElementChanged) -> list[Evaluation]:
    """The decisions that the message would bring about."""
    async with office.spine.database.connection() as connection:
        shelf = office.shelf(connection)
        rulebook, ledger = shelf.rulebook, BanLedger(connection, shelf.rulebook, lock=False)
        await shelf.open([message.name])
        await shelf.read_members([message.name])
        rows = rows_meant(rulebook, message, shelf.elements[message.name], shelf.now)
        evaluations = []
        for row in absorb(shelf, read_report(rulebook, message), rows, known(None)):
            row.site = message.site or row.site
            decision = await _try(shelf, ledger, pool, row, at_once=True)
            evaluations.append(_evaluation(rulebook, row, decision))
    return evaluations


def _evaluation(rulebook: Rulebook, row: Row, decision: Decision) -> Evaluation:
    results = [
        PolicyResult(
            policy=policy.name,
            status=verdict.status,
            reason=verdict.reason,
            combined=not policy.aside,
            shadow=policy.settings.shadow,
        )
        for policy, verdict in decision.verdicts
    ]
    return Evaluation(
        **_key(row),
        previous_status=row.status,
        proposed_status=decision.proposed,
        status=decision.status,
        reason=decision.reason,
        results=results,
        actions=select_actions(rulebook, row, decision),
        withheld_by=decision.withheld_by,
        held_by=row.token_owner if row.held else None,
    )


class Planner:
    """Decides every element under another configuration."""

    def __init__(self, office: Office, config: Config, states: Mapping[str, str | None]) -> None:
        self._office = office
        self._config = config
        self._states = states
        self._rulebook = Rulebook(config.status, config.storage)
        self._pool = PluginPool(config.status.python_path)
        self._plan = StatusPlan()
        self._sites: set[str] = set()
        self._members: dict[str, dict[str, Witness]] = {}
        """For each site, one member in each status that the plan leads to."""

    async def plan(self) -> StatusPlan:
        try:
            async with self._office.spine.database.connection() as connection:
                ledger, after = BanLedger(connection, self._rulebook, lock=False), ""
                unseen = set(self._config.storage)
                while names := await store.names_after(connection, after, _BATCH):
                    await self._members_first(
                        self._office.shelf(connection, self._rulebook), ledger, names
                    )
                    unseen -= set(names)
                    after = names[-1]
                shelf = self._office.shelf(connection, self._rulebook)
                await self._members_first(shelf, ledger, unseen)
                await self._open(shelf, self._sites)
                forget_unfed_downtimes(shelf)
                shelf.members = self._members
                for row in [row for row in shelf if row.element == Family.SITE]:
                    await self._enter(shelf, ledger, row)
        finally:
            await self._pool.restart()
        return self._plan

    async def _open(self, shelf: Shelf, names: Iterable[str]) -> None:
        await shelf.open(names := set(names))
        for name in names & self._states.keys():
            shelf.states.pop(name, None)
            if state := self._states[name]:
                shelf.states[name] = Witness(state.upper(), None)

    async def _members_first(self, shelf: Shelf, ledger: BanLedger, names: Iterable[str]) -> None:
        await self._open(shelf, names)
        for name in shelf.elements.keys() & self._config.storage.keys():
            self._register(shelf, name)
        forget_unfed_downtimes(shelf)
        for row in list(shelf):
            if row.element == Family.SITE:
                self._sites.add(row.name)
            elif row.configured and row.name not in self._config.storage:
                self._plan.retired.append(RowKey(**_key(row)))
            else:
                status = await self._enter(shelf, ledger, row)
                if row.site and row.speaks_for_site:
                    self._members.setdefault(row.site, {}).setdefault(
                        status, Witness(row.name, None)
                    )

    def _register(self, shelf: Shelf, name: str) -> None:
        message, rows = storage_message(self._config, name), shelf.elements[name]
        rows[:] = [row for row in rows if row.is_storage or row.element != Family.RESOURCE]
        meant = rows_meant(self._rulebook, message, rows, shelf.now)
        for row in absorb(shelf, Report(message, {}), meant, known(None)):
            row.site = message.site or row.site

    async def _enter(self, shelf: Shelf, ledger: BanLedger, row: Row) -> Status:
        if row.held:
            return row.status
        decision, plan = await _try(shelf, ledger, self._pool, row, at_once=False), self._plan
        if decision.withheld_by:
            changes = plan.withheld
        elif decision.status is row.status:
            return row.status
        elif Status.BANNED in (decision.status, row.status):
            changes = plan.released if row.status is Status.BANNED else plan.banned
        else:
            changes = plan.changed
        changes.append(
            PlannedChange(
                **_key(row),
                previous_status=row.status,
                status=decision.status,
                reason=decision.reason,
                withheld_by=decision.withheld_by,
            )
        )
        return decision.status
