"""What a change of a row leaves behind: causes, history, events, follow-ups and notices."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import cache
from typing import Any, cast

from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.followups import STORAGE_STATUS_CHANGED, StorageStatusChanged
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.status.core.decision import Decision
from gridwarden.handlers.status.core.notices import (
    BAN_WITHHELD,
    STATUS_CHANGED,
    Notice,
    status_changed,
)
from gridwarden.handlers.status.core.policies import Policy
from gridwarden.handlers.status.core.rows import Result, Row
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.handlers.status.core.verdicts import Verdict
from gridwarden.handlers.status.decisions.caps import Group
from gridwarden.handlers.status.notifications import digests
from gridwarden.handlers.status.store import key_of
from gridwarden.schema.elements import Family
from gridwarden.schema.statuses import Status

sql = Statements(__file__)

Trigger = Callable[[], CauseId | None]
"""What led to a decision. It is recorded only if something changes."""

HEALTHY = frozenset((Status.ACTIVE, Status.UNKNOWN))


def known(cause: int | None) -> Trigger:
    return lambda: cast(CauseId | None, cause)


def lazily(
    transaction: Transaction, kind: CauseKind, summary: str, *parents: int | None
) -> Trigger:
    return cache(lambda: transaction.record(kind, summary, *_ids(parents)))


def _ids(causes: Iterable[int | None]) -> list[CauseId]:
    return [CauseId(cause) for cause in dict.fromkeys(causes) if cause is not None]


class Recorder:
    def __init__(self, transaction: Transaction, rulebook: Rulebook) -> None:
        self._transaction = transaction
        self._rulebook = rulebook
        self._history: list[tuple[object, ...]] = []
        self._letters: list[digests.Letter] = []
        self._token_notices: set[tuple[str, str, str]] = set()

    def keep_results(self, row: Row, decision: Decision, trigger: Trigger) -> tuple[bool, bool]:
        """Store each verdict, with a cause where an objection begins or ends.

        Returns whether such a verdict is among those that won, and whether a policy that used to
        propose the winning status no longer does.
        """
        earlier, results = row.memory.get("results", {}), {}
        news = withdrawn = False
        for policy, verdict in decision.verdicts:
            last = earlier.get(policy.name)
            if (
                last
                and last["status"] == verdict.status
                and last.get("evidence") == verdict.evidence
                and last.get("aside") == policy.aside
            ):
                last["reason"] = verdict.reason
                results[policy.name] = last
                continue
            result = results[policy.name] = Result(status=verdict.status, reason=verdict.reason)
            if policy.aside:
                result["aside"] = policy.aside
            if verdict.evidence:
                result["evidence"] = verdict.evidence
            objected = last is not None and last["status"] not in HEALTHY
            if verdict.status not in HEALTHY or objected:
                result["cause"] = self._record_verdict(row, policy, verdict, trigger)
                news = news or (not policy.aside and verdict.status is decision.proposed)
            withdrawn = withdrawn or (last is not None and last["status"] == decision.proposed)
        row.memory["results"] = results
        if not earlier.keys() <= results.keys():
            withdrawn = True
        return news, withdrawn

    def _record_verdict(
        self, row: Row, policy: Policy, verdict: Verdict, trigger: Trigger
    ) -> CauseId:
        summary = f"policy {policy.name} says {verdict.status}: {verdict.reason}"
        parents = _ids([verdict.evidence or trigger()])
        if not policy.settings.shadow:
            return self._transaction.record(CauseKind.POLICY, summary, *parents)
        return self._transaction.record(
            CauseKind.POLICY,
            f"{row.title}: shadow {summary}",
            *parents,
            subject=row.name,
            aspect=f"{row.aspect} {policy.name}",
        )

    def grounds(self, row: Row, decision: Decision, prompt: Trigger | None) -> list[int]:
        """The causes that explain the decision: the verdicts that won, and what prompted it."""
        causes: list[int | None] = []
        for policy, verdict in decision.verdicts:
            if policy.aside or verdict.status is not decision.proposed:
                continue
            cause = row.memory["results"][policy.name].get("cause")
            causes.append(cause or self._record_verdict(row, policy, verdict, known(None)))
        if prompt:
            causes.append(prompt())
        return list(_ids(causes))

    def explain(self, row: Row, change: str, *parents: int | None) -> CauseId:
        """Make this what `why` tells of the row."""
        row.cause = cause = self._transaction.record(
            CauseKind.ELEMENT,
            f"{row.title}: {change}",
            *_ids(parents),
            subject=row.name,
            aspect=row.aspect if row.element == Family.RESOURCE else f"{row.element} {row.aspect}",
        )
        return cause

    def note(self, row: Row, previous: Status | None, change: str, *parents: int | None) -> CauseId:
        """Like `explain`, with an entry in the history."""
        cause = self.explain(row, change, *parents)
        entry = (*key_of(row), previous, row.status, row.reason, row.token_owner, cause)
        self._history.append(entry)
        if row.status is not previous:
            self._tell_other_jobs(row, cause)
        return cause

    def status_changed(
        self, row: Row, previous: Status, actions: Sequence[str], *parents: int | None
    ) -> None:
        cause = self.note(row, previous, f"{previous} → {row.status}", *parents)
        data = row.wire() | {"previousStatus": previous}
        self._transaction.publish(STATUS_CHANGED, row.name, data, cause)
        if notifiers := [action for action in actions if action in self._rulebook.notifiers]:
            notice = status_changed(row, previous, data)
            self._letters.append(digests.Letter(notice, notifiers, cause, copy(row)))

    def retired(self, row: Row, parent: CauseId | None) -> None:
        row.reason = "Retired"
        cause = self.note(row, row.status, "retired", parent)
        self._tell_other_jobs(row, cause)
        self._transaction.publish("element.retired", row.name, row.wire(), cause)

    def ban_withheld(self, row: Row, group: Group, *parents: int | None) -> None:
        cause = self.note(row, row.status, f"ban withheld by cap {group.title}", *parents)
        self._transaction.publish(BAN_WITHHELD, row.name, row.wire(), cause)
        if not group.announced:
            group.announced = True
            headline = f"Cap {group.title} withholds bans, the first of {row.title}"
            detail = f"{row.reason}. Review them with: gridwarden bans list"
            self._tell_operators(Notice(BAN_WITHHELD, headline, detail, row.site, row.wire()), None)

    def ban_doubted(self, row: Row, *parents: int | None, first: bool) -> None:
        cause = self.note(row, row.status, "ban withheld, since all storages fail", *parents)
        self._transaction.publish(BAN_WITHHELD, row.name, row.wire(), cause)
        if first:
            headline = f"All storages fail at once, the first being {row.title}"
            detail = "None is banned for it. Check this host's network with: gridwarden doctor"
            self._tell_operators(Notice(BAN_WITHHELD, headline, detail, None, row.wire()), None)

    def token_notice(self, row: Row, kind: str, verb: str) -> None:
        data: dict[str, Any] = row.wire()
        self._transaction.publish(kind, row.name, data, cast(CauseId | None, row.cause))
        # One notice for an element, however many of its rows the owner holds.
        if (key := (kind, row.name, row.token_owner)) in self._token_notices:
            return
        self._token_notices.add(key)
        address = self._rulebook.settings.tokens.addresses.get(row.token_owner)
        headline = (
            f"{row.token_owner}'s token on {row.name} {verb} "
            f"at {row.token_expiration:%Y-%m-%d %H:%M} UTC"
        )
        detail = f"from then on the policies decide; it is {row.status}: {row.reason}"
        notice = Notice(kind, headline, detail, row.site, data, [address] if address else [])
        self._tell_operators(notice, copy(row))

    def _tell_operators(self, notice: Notice, about: Row | None) -> None:
        chosen = self._rulebook.settings.notify
        if actions := [a for a in self._rulebook.notifiers if chosen is None or a in chosen]:
            self._letters.append(digests.Letter(notice, actions, None, about))

    def _tell_other_jobs(self, row: Row, cause: CauseId) -> None:
        if row.is_storage:
            changed = StorageStatusChanged(row.name, row.configured)
            self._transaction.announce(STORAGE_STATUS_CHANGED, changed, cause, key=row.name)

    async def write(self) -> None:
        transaction = self._transaction
        await transaction.writer.write(sql.append, self._history, transaction.now)
        if self._letters:
            await digests.post(transaction, self._rulebook, self._letters)
