"""The policy enforcement point: the only place where a status is set.

An enforcer locks every row of the elements that it opens, so a decision and an operator's command
never overlap. Rows change in memory, and `close` writes them together.
"""

import asyncio
from collections import Counter
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager

from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.views import DeducedStates
from gridwarden.handlers.status import store
from gridwarden.handlers.status.core import closures
from gridwarden.handlers.status.core.decision import USABLE, Decision, decide, select_actions
from gridwarden.handlers.status.core.notices import TOKEN_EXPIRED, TOKEN_EXPIRING
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.handlers.status.core.tokens import next_inspection, release_token
from gridwarden.handlers.status.core.verdicts import Verdict
from gridwarden.handlers.status.decisions.caps import (
    BanCounter,
    Group,
    GroupKey,
    groups_of,
    reconsider_withheld,
    withheld_names,
)
from gridwarden.handlers.status.decisions.elements import LoadedElements
from gridwarden.handlers.status.decisions.freezes import Freezes
from gridwarden.handlers.status.decisions.safeguards import apply_caps
from gridwarden.handlers.status.recorder import HEALTHY, Recorder, Trigger, known
from gridwarden.handlers.status.tasks import SITE_CLOSURE, TaskScheduler
from gridwarden.schema.elements import ALL_STORAGES_FAIL, Family
from gridwarden.schema.measurements import PROBE, PROPAGATION
from gridwarden.schema.statuses import Status

INSPECTOR = "status-inspect"

Answers = Mapping[str, Verdict]


class Enforcer(LoadedElements):
    def __init__(
        self, transaction: Transaction, rulebook: Rulebook, deduced_states: DeducedStates
    ) -> None:
        super().__init__(
            transaction.connection, rulebook, deduced_states, transaction.now, lock=True
        )
        self.transaction = transaction
        self.recorder = Recorder(transaction, rulebook)
        self.changed: dict[Row, None] = {}
        self._ban_counter = BanCounter(transaction.connection, rulebook, lock=True)
        self._freezes = Freezes(transaction.connection, transaction.now)
        self._tasks = TaskScheduler(transaction, rulebook)
        self._released: set[Row] = set()
        self._retired: list[Row] = []
        self._sites_to_decide: dict[Row, tuple[Trigger, Answers | None, bool]] = {}
        self._sites_touched: dict[str, int | None] = {}
        self._vacancies = Counter[GroupKey]()
        self._vacancies_unknown = False
        self._doubts_known = False
        """Whether operators have been told that all storages fail."""
        self._writing: asyncio.Task[None] | None = None

    @asynccontextmanager
    async def writing_behind(self) -> AsyncIterator[None]:
        """Let the database store what is decided, while the caller does nothing but decide more."""
        if not (rows := [row for row in self.changed if row.stored]):
            yield
            return
        self.changed = {row: None for row in self.changed if not row.stored}
        await self._freezes.read()
        await store.save(self.connection, rows, self.transaction.writer)
        self._writing = asyncio.create_task(self.transaction.writer.send())
        try:
            for _ in range(2):  # One turn of the loop starts the statement, and one sends it.
                await asyncio.sleep(0)
            yield
        finally:
            await self._writing

    async def decide(
        self, row: Row, trigger: Trigger, answers: Answers | None = None, *, approved: bool = False
    ) -> None:
        if self.rulebook.propagates and row.element == Family.SITE:
            # Its members may yet change in this transaction.
            self._sites_to_decide[row] = (trigger, answers, approved)
        else:
            await self._decide(row, trigger, answers, approved)

    async def _decide(
        self, row: Row, trigger: Trigger, answers: Answers | None, approved: bool
    ) -> None:
        site = closures.holding_site(self.site_rows(row), row, self.now) if row.site else None
        if not site and "site_token" in row.memory:
            trigger = self._leave_site_token(row, trigger)
        if row.token_expiration and "site_token" not in row.memory:
            trigger = self._mind_token(row, trigger)
        if site and not closures.has_own_token(row):
            self._follow_site_token(row, site, trigger)
        facts = self.facts(row)
        facts.answers = answers
        # A ban that is withheld has already outlasted its hold-down.
        decision = decide(self.rulebook, row, facts, damped=not row.withheld_by)
        full = None
        if decision.status is not row.status:
            if not approved:
                await self._freezes.apply(row, decision)
            if decision.status not in USABLE:
                full = await self._safeguard(row, decision, approved)
        previous = row.status
        self._enforce(row, decision, trigger, full, approved)
        self._tasks.send(row, decision, trigger, answers or ())
        if row.status is Status.PROBING and previous is not Status.PROBING:
            self._tasks.entered_probing(row)
        self.schedule(row, decision.until)

    async def _safeguard(self, row: Row, decision: Decision, approved: bool) -> Group | None:
        if self._writing and (self.rulebook.cap_index or decision.failed_probe()):
            await self._writing  # What follows needs the connection.
        full = await apply_caps(self._ban_counter, self, row, decision, approved)
        if decision.withheld_by == ALL_STORAGES_FAIL != row.withheld_by and not self._doubts_known:
            self._doubts_known = bool(
                await withheld_names(self.connection, ALL_STORAGES_FAIL, None)
            )
        return full

    def _enforce(
        self, row: Row, decision: Decision, trigger: Trigger, full: Group | None, approved: bool
    ) -> None:
        recorder, memory = self.recorder, row.memory
        memory["actions"] = select_actions(self.rulebook, row, decision)
        news, withdrawn = recorder.keep_results(row, decision, trigger)
        row.last_check_time, row.shadow_status = self.now, decision.shadow_status
        if row.held or decision.postponed:
            self._introduce(row, trigger)
            return
        self._note_closure(row, decision)
        memory.pop("leaning", None)
        if decision.leaning and decision.status is row.status:
            memory["leaning"] = decision.leaning
        newly_withheld = decision.withheld_by not in (None, row.withheld_by)
        if row.withheld_by not in (None, decision.withheld_by):
            self.make_room(row)  # It may have been woken for a place that is still free.
        row.reason, row.withheld_by = decision.reason, decision.withheld_by
        if row.withheld_by:
            memory.setdefault("withheld_since", self.seconds)
        elif "withheld_since" in memory:
            del memory["withheld_since"]
        # If a winning verdict has just changed, it explains the decision. Otherwise, or after an
        # approval, also cite the trigger.
        prompt = None if news and not approved else trigger
        if decision.status is not row.status:
            self.move(row, decision.status, *recorder.grounds(row, decision, prompt))
            return
        self._introduce(row, trigger)
        if newly_withheld:
            self._tell_of_withholding(row, full, recorder.grounds(row, decision, prompt))
        elif news or ((withdrawn or row in self._released) and decision.proposed not in HEALTHY):
            change = f"stays {row.status}" + (f" ({decision.rule})" if decision.rule else "")
            recorder.explain(row, change, *recorder.grounds(row, decision, None))

    def _tell_of_withholding(self, row: Row, full: Group | None, grounds: list[int]) -> None:
        if full:
            self.recorder.ban_withheld(row, full, *grounds)
        else:
            self.recorder.ban_doubted(row, *grounds, first=not self._doubts_known)
            self._doubts_known = True

    def _note_closure(self, row: Row, decision: Decision) -> None:
        if decision.status in USABLE:
            row.memory.pop("closed_by", None)
        elif closed_by := decision.closed_by:
            if row.out_of_use and "closed_by" not in row.memory:
                self.make_room(row)
            row.memory["closed_by"] = closed_by
        elif decision.proposed in (Status.BANNED, Status.ERROR):
            row.memory.pop("closed_by", None)  # From here on the ban is the policies' own.

    def _follow_site_token(self, row: Row, site: Row, trigger: Trigger) -> None:
        reason = f"With its site {site.name}: {site.reason}"
        wanted = (site.status, reason, site.token_owner, site.token_expiration)
        if (row.status, row.reason, row.token_owner, row.token_expiration) != wanted:
            self._introduce(row, trigger)
            if row.out_of_use and not row.held:
                self.make_room(row)
            closures.lend_token(site, row, self.now)
            if site.status not in USABLE:
                row.memory["closed_by"] = "site"
            self.impose(row, site.status, reason, site.cause)

    def _leave_site_token(self, row: Row, trigger: Trigger) -> Trigger:
        cause = trigger()
        if (own := row.memory["site_token"]) is None:
            return self.release(row, cause)
        closures.restore_token(row, own, self.now, self.rulebook.settings.tokens.warning)
        row.memory.pop("closed_by", None)
        self.impose(row, Status(own["status"]), own["reason"], cause)
        return trigger

    def impose(self, row: Row, status: Status, reason: str, cause: int | None) -> None:
        """Set a status for the operator who has the row's token."""
        outcome = Decision([], status, status, reason, row.vo, None, provisional=False)
        row.memory["actions"] = [
            action
            for action in select_actions(self.rulebook, row, outcome)
            if not self.rulebook.settings.actions[action].results
        ]
        row.reason, row.last_check_time = reason, self.now
        row.forget(PROBE)
        if row.status is status:
            self.recorder.note(row, status, f"kept {status} by {row.token_owner}", cause)
        else:
            self.move(row, status, cause)

    def _introduce(self, row: Row, trigger: Trigger) -> None:
        if row.cause is None:
            self.recorder.note(row, None, f"registered as {row.status}", trigger())
            self.touch_site(row)

    def move(self, row: Row, status: Status, *parents: int | None) -> None:
        """Change the status, and run the actions of the row's last decision."""
        previous, was_out_of_use = row.status, row.out_of_use
        row.move_to(status, self.now)
        self.recorder.status_changed(row, previous, row.memory.get("actions", ()), *parents)
        self.touch_site(row)
        if was_out_of_use and not row.out_of_use:
            self.make_room(row)

    def make_room(self, row: Row | None = None) -> None:
        """The row gives up its place under its caps, so a withheld ban may take that place."""
        if row:
            self._vacancies.update(groups_of(row, self.rulebook))
        else:
            self._vacancies_unknown = bool(self.rulebook.cap_index)

    def touch_site(self, row: Row) -> None:
        if row.site and self.rulebook.propagates and row.speaks_for_site:
            self._sites_touched[row.site] = row.cause

    def schedule(self, row: Row, until: float | None = None) -> None:
        """Set the row's next inspection, and have the row written."""
        earlier = row.wake_at
        lifetime = self.rulebook.lifetimes[row.status]
        row.inspect_on(next_inspection(row, self.seconds, lifetime, until))
        if row.wake_at is not earlier:
            self.transaction.wake(INSPECTOR, row.wake_at)
        self.changed[row] = None

    def retire(self, row: Row, cause: CauseId | None) -> None:
        self.elements[row.name].remove(row)
        self.changed.pop(row, None)
        self._sites_to_decide.pop(row, None)
        if row.stored:
            self._retired.append(row)
        elif not self.elements[row.name]:
            self._ban_counter.discount(row, self.unsaved)
        self.recorder.retired(row, cause)
        if row.element == Family.SITE and (row.held or row.has_downtimes):
            self.transaction.schedule(SITE_CLOSURE, row.name, cause, key=row.name)
        self.touch_site(row)
        if row.out_of_use or row.withheld_by:
            self.make_room(row)

    def release(self, row: Row, parent: CauseId | None) -> Trigger:
        """Return the row to the policies."""
        release_token(row)
        self._released.add(row)
        return known(self.recorder.note(row, row.status, "back under the policies", parent))

    def _mind_token(self, row: Row, trigger: Trigger) -> Trigger:
        if row.token_expiration and row.token_expiration <= self.now:
            self._introduce(row, trigger)
            self.recorder.token_notice(row, TOKEN_EXPIRED, "expired")
            expiry = f"{row.token_owner}'s token on {row.title} expired"
            timer = self.transaction.record(CauseKind.TIMER, expiry)
            return self.release(row, timer)
        if (warn_at := row.memory.get("warn_at")) and warn_at <= self.seconds:
            del row.memory["warn_at"]
            self.recorder.token_notice(row, TOKEN_EXPIRING, "expires")
        return trigger

    async def close(self) -> None:
        await self._write_rows()
        if self._sites_touched or self._sites_to_decide:
            await self.transaction.writer.send()
            await self._decide_sites()
            await self._write_rows()
        await self.recorder.write()
        if self._vacancies or self._vacancies_unknown:
            await self.transaction.writer.send()
            vacancies = None if self._vacancies_unknown else self._vacancies
            await reconsider_withheld(self.connection, self.now, vacancies)
            self.transaction.wake(INSPECTOR)

    async def _decide_sites(self) -> None:
        registering = not all(row.stored for row in self._sites_to_decide)
        await store.lock_sites(self.connection, registering=registering)
        await self.open(self._sites_touched)
        for site, cause in self._sites_touched.items():
            for row in self.elements[site]:
                policies = self.rulebook.policies_for(row) if row.element == Family.SITE else ()
                if any(policy.kind == PROPAGATION for policy in policies):
                    self._sites_to_decide.setdefault(row, (known(cause), None, False))
        await self.read_members({row.name for row in self._sites_to_decide})
        for row, circumstances in self._sites_to_decide.items():
            await self._decide(row, *circumstances)

    async def _write_rows(self) -> None:
        if self._retired:
            await store.delete(self.connection, self._retired)
        await store.save(self.connection, self.changed, self.transaction.writer)
        self._retired, self.changed, self.unsaved = [], {}, []
        self._ban_counter.recount()
