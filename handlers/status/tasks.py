"""The work that a decision leaves to be done outside its transaction."""

from collections.abc import Callable, Container
from dataclasses import dataclass
from datetime import timedelta
from typing import Self, cast

from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.user_code.pool import TIMED_OUT
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.handlers.status.core.decision import Decision
from gridwarden.handlers.status.core.policies import Policy
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.schema.measurements import PROBE

# Misses that come close together share one call to a source that answers in bulk.
_GATHER_MISSES = timedelta(seconds=1)


@dataclass(frozen=True)
class RowAddress:
    name: str
    element: str
    status_type: str
    vo: str

    @classmethod
    def of(cls, row: Row) -> Self:
        return cls(row.name, row.element, row.status_type, row.vo)


@dataclass(frozen=True)
class Fetch:
    source: str
    name: str | None = None
    """The one element to ask about. None: all that the source feeds."""


PROBE_TASK = TaskKind("status-probe", RowAddress)
USER_POLICIES = TaskKind("status-own-policies", RowAddress)
# Policies that hung last time wait in a lane of their own, where they delay only each other.
SLOW_USER_POLICIES = TaskKind("status-slow-policies", RowAddress)
SITE_CLOSURE = TaskKind("status-site-closure", str)
FETCH = TaskKind("status-fetch", Fetch)
POLL = TaskKind("status-poll", Fetch)


class TaskScheduler:
    def __init__(self, transaction: Transaction, rulebook: Rulebook) -> None:
        self._transaction = transaction
        self._rulebook = rulebook

    def send(
        self,
        row: Row,
        decision: Decision,
        trigger: Callable[[], CauseId | None],
        answered: Container[str],
    ) -> None:
        unanswered = []
        for policy, verdict in decision.verdicts:
            if verdict.wants_probe and not row.held:
                self._probe(row)
            if self._rulebook.sources:
                self._ask_sources(row, policy, verdict.missing)
            if policy.own and policy.name not in answered:
                unanswered.append(verdict)
        if unanswered:
            hung = any(TIMED_OUT in verdict.reason for verdict in unanswered)
            lane, address = SLOW_USER_POLICIES if hung else USER_POLICIES, RowAddress.of(row)
            self._transaction.schedule(lane, address, trigger(), key=repr(address))

    def entered_probing(self, row: Row) -> None:
        """A Probe policy may match only now, so the decision that led here could not ask."""
        policies = self._rulebook.policies_for(row)
        if any(policy.kind == PROBE and not policy.settings.shadow for policy in policies):
            self._probe(row)

    def _probe(self, row: Row) -> None:
        if row.is_storage and row.name in self._rulebook.storages:
            address, cause = RowAddress.of(row), cast(CauseId | None, row.cause)
            self._transaction.schedule(PROBE_TASK, address, cause, key=repr(address), replace=False)

    def _ask_sources(self, row: Row, policy: Policy, missing: bool) -> None:
        if getattr(policy.settings.args, "only_cache", False):
            return
        now = self._transaction.now
        for name in self._rulebook.source_index.matching(row):
            source, feed = self._rulebook.sources[name], self._rulebook.feeds[name]
            if feed.measurement != policy.reads:
                continue
            asked = row.memory.get("asked", {}).get(name)
            # After the first miss, polling keeps the row fresh; without it, the row asks again.
            due = asked and not source.poll and asked <= (now - source.interval).timestamp()
            if due or (missing and not asked):
                row.memory.setdefault("asked", {})[name] = now.timestamp()
                fetch = Fetch(name, row.name if feed.per_element else None)
                time = now if feed.per_element else now + _GATHER_MISSES
                self._transaction.schedule(
                    FETCH, fetch, None, due=time, key=repr(fetch), replace=False
                )
