"""Decisions that are not applied: for one element, or for all under other rules."""

from collections.abc import Iterable, Mapping
from typing import Any

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.user_code.pool import PluginPool
from gridwarden.handlers.spine.views import Backlog
from gridwarden.handlers.status import store
from gridwarden.handlers.status.context import StatusContext
from gridwarden.handlers.status.core.decision import Decision, decide, select_actions
from gridwarden.handlers.status.core.messages import Report, read_report, rows_meant
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.handlers.status.core.verdicts import Witness
from gridwarden.handlers.status.decisions.caps import BanCounter
from gridwarden.handlers.status.decisions.elements import LoadedElements
from gridwarden.handlers.status.decisions.freezes import Freezes
from gridwarden.handlers.status.decisions.safeguards import apply_caps
from gridwarden.handlers.status.decisions.user_policies import ask_user_policies
from gridwarden.handlers.status.intake import absorb
from gridwarden.handlers.status.measurements.sources import feeds_of
from gridwarden.handlers.status.reconfigure import (
    forget_unfed_downtimes,
    storage_message,
    worth_keeping,
)
from gridwarden.handlers.status.recorder import known
from gridwarden.schema.config import Config
from gridwarden.schema.elements import (
    ElementChanged,
    Evaluation,
    Family,
    PlannedChange,
    PlannedStorage,
    PolicyResult,
    RowKey,
    StatusPlan,
)
from gridwarden.schema.statuses import Status

_BATCH = 500


def _key(row: Row) -> dict[str, Any]:
    return {"element": row.element, "name": row.name, "status_type": row.status_type, "vo": row.vo}


async def _try(
    loaded: LoadedElements, counter: BanCounter, pool: PluginPool, row: Row, *, at_once: bool
) -> Decision:
    """The decision as it would be `at_once`, or else when damping and freezes are over."""
    facts = loaded.facts(row)
    facts.answers = await ask_user_policies(pool, loaded.rulebook, row, facts)
    decision = decide(loaded.rulebook, row, facts, damped=at_once and not row.withheld_by)
    if at_once:
        await Freezes(loaded.connection, loaded.now).apply(row, decision)
    await apply_caps(counter, loaded, row, decision)
    return decision


async def evaluate(
    context: StatusContext, pool: PluginPool, message: ElementChanged
) -> list[Evaluation]:
    """The decisions that the message would bring about."""
    async with context.spine.database.connection() as connection:
        loaded = context.loaded(connection)
        rulebook, counter = loaded.rulebook, BanCounter(connection, loaded.rulebook, lock=False)
        await loaded.open([message.name])
        await loaded.read_members([message.name])
        await loaded.read_sites([message.site])
        rows = rows_meant(rulebook, message, loaded.elements[message.name], loaded.now)
        evaluations = []
        for row in absorb(loaded, read_report(rulebook, message), rows, known(None)):
            row.site = message.site or row.site
            decision = await _try(loaded, counter, pool, row, at_once=True)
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

    def __init__(
        self, context: StatusContext, config: Config, states: Mapping[str, str | None]
    ) -> None:
        self._context = context
        self._config = config
        self._states = states
        self._rulebook = Rulebook(config.status, config.storage, feeds_of(config))
        self._pool = PluginPool(config.import_path)
        self._plan = StatusPlan()
        self.storages: list[PlannedStorage] = []
        """Filled by `plan`: the storages whose change concerns requests."""
        self._sites: set[str] = set()
        self._members: dict[str, dict[str, Witness]] = {}
        """For each site, one member in each status that the plan leads to."""

    async def plan(self) -> StatusPlan:
        try:
            async with self._context.spine.database.connection() as connection:
                counter, after = BanCounter(connection, self._rulebook, lock=False), ""
                unseen = set(self._config.storage)
                while names := await store.names_after(connection, after, _BATCH):
                    await self._members_first(
                        self._context.loaded(connection, self._rulebook), counter, names
                    )
                    unseen -= set(names)
                    after = names[-1]
                loaded = self._context.loaded(connection, self._rulebook)
                await self._members_first(loaded, counter, unseen)
                await self._open(loaded, self._sites)
                forget_unfed_downtimes(loaded)
                loaded.members = self._members
                for row in [row for row in loaded if row.element == Family.SITE]:
                    await self._enter(loaded, counter, row)
                await self._count_requests(connection)
        finally:
            await self._pool.restart()
        return self._plan

    async def _open(self, loaded: LoadedElements, names: Iterable[str]) -> None:
        await loaded.open(names := set(names))
        for name in names & self._states.keys():
            loaded.states.pop(name, None)
            if state := self._states[name]:
                loaded.states[name] = Witness(state.upper(), None)

    async def _members_first(
        self, loaded: LoadedElements, counter: BanCounter, names: Iterable[str]
    ) -> None:
        await self._open(loaded, names)
        for name in loaded.elements.keys() & self._config.storage.keys():
            self._register(loaded, name)
        forget_unfed_downtimes(loaded)
        missing = {row.name for row in loaded if row.configured} - self._config.storage.keys()
        await self._plan_missing(loaded, missing)
        for row in list(loaded):
            if row.element == Family.SITE:
                self._sites.add(row.name)
            elif row.name in missing and row.element == Family.RESOURCE:
                continue
            else:
                status = await self._enter(loaded, counter, row)
                if row.site and row.speaks_for_site:
                    self._members.setdefault(row.site, {}).setdefault(
                        status, Witness(row.name, None)
                    )

    async def _plan_missing(self, loaded: LoadedElements, names: set[str]) -> None:
        backlogs = await self._context.backlogs(loaded.connection, names)
        for name in sorted(names):
            rows = [row for row in loaded.elements[name] if row.element == Family.RESOURCE]
            backlog = backlogs.get(name, Backlog())
            if worth := worth_keeping(rows, backlog, loaded.seconds):
                reason = f"its section is missing, and it has {', '.join(worth)}"
                kept = PlannedStorage(
                    name=name, change="keep", requests=backlog.requests, reason=reason
                )
                self.storages.append(kept)
            else:
                self._plan.retired += [RowKey(**_key(row)) for row in rows]

    async def _count_requests(self, connection: Connection) -> None:
        for change, rows in (("ban", self._plan.banned), ("release", self._plan.released)):
            reasons = {row.name: row.reason for row in rows if row.name in self._config.storage}
            backlogs = await self._context.backlogs(connection, reasons)
            self.storages += [
                PlannedStorage(
                    name=name, change=change, requests=found.requests, reason=reasons[name]
                )
                for name, found in sorted(backlogs.items())
            ]

    def _register(self, loaded: LoadedElements, name: str) -> None:
        message, rows = storage_message(self._config, name), loaded.elements[name]
        rows[:] = [row for row in rows if row.is_storage or row.element != Family.RESOURCE]
        meant = rows_meant(self._rulebook, message, rows, loaded.now)
        for row in absorb(loaded, Report(message, {}), meant, known(None)):
            row.site = message.site or row.site
            row.memory.pop("missing_since", None)

    async def _enter(self, loaded: LoadedElements, counter: BanCounter, row: Row) -> Status:
        if row.held:
            return row.status
        decision, plan = await _try(loaded, counter, self._pool, row, at_once=False), self._plan
        if decision.withheld_by and not row.withheld_by:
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
