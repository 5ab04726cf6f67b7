"""From the verdicts of the matching policies to one status."""

from collections.abc import Iterable
from dataclasses import dataclass

from gridwarden.handlers.status.core.policies import Policy
from gridwarden.handlers.status.core.rows import ClosedBy, Measurement, Row
from gridwarden.handlers.status.core.rulebook import Action, Rulebook
from gridwarden.handlers.status.core.verdicts import RANK, Facts, Verdict, earliest
from gridwarden.schema.faults import describe
from gridwarden.schema.measurements import DOWNTIME, PROBE
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import format_duration

SEPARATOR = " ### "
USABLE = frozenset((Status.UNKNOWN, Status.ACTIVE, Status.DEGRADED))

_LONGEST_REASON = 1000
_HARM = {status: max(0, RANK[Status.ACTIVE] - rank) for status, rank in RANK.items()}

Verdicts = list[tuple[Policy, Verdict]]


@dataclass(slots=True)
class Decision:
    verdicts: Verdicts
    proposed: Status
    status: Status
    reason: str
    vo: str
    until: float | None
    """When the decision is known to change without any news."""
    provisional: bool
    """One of the user's own policies has yet to answer."""
    shadow_status: Status | None = None
    postponed: bool = False
    """The row stays as it is until that answer comes."""
    leaning: list[float] | None = None
    withheld_by: str | None = None
    rule: str = ""
    """Why `status` is not what the policies proposed."""

    @property
    def closed_by(self) -> ClosedBy | None:
        closures = (verdict.closed_by for policy, verdict in self.verdicts if not policy.aside)
        return next(filter(None, closures), None)

    def failed_probe(self) -> Measurement | None:
        """The probe that the ban rests on, if no policy objects for any other reason."""
        objections = [v for p, v in self.verdicts if not p.aside and v.status not in USABLE]
        probes = [verdict.failed_probe for verdict in objections]
        return probes[0] if probes and all(probes) else None

    def keep(self, status: Status, rule: str) -> None:
        """Let a rule of the decision point overrule the policies, whose reasons stay."""
        self.status, self.rule = status, rule
        self.reason += SEPARATOR + rule


def decide(rulebook: Rulebook, row: Row, facts: Facts, *, damped: bool = True) -> Decision:
    """What the policies make of the row, whoever holds its token. Changes nothing."""
    decision = _combine(rulebook.policies_for(row), row, facts)
    if decision.provisional and _HARM[decision.proposed] <= _HARM[row.status]:
        # Bad news need not wait for the missing answer, but good news does.
        decision.status, decision.postponed = row.status, True
        return decision
    if "missing_since" in row.memory:
        # The rules that caused a ban may be missing too, and no probe can test the storage.
        worst = max(row.status, decision.status, key=_HARM.__getitem__)
        decision.keep(worst, "Kept, although its [storage] section is missing")
        return decision
    if row.gated and decision.status in USABLE:
        _gate(decision, row, facts, rulebook.lifetimes[Status.PROBING])
    if damped and decision.status is not row.status and row.status is not Status.PROBING:
        _damp(decision, rulebook, row, facts.now)
    return decision


def select_actions(rulebook: Rulebook, row: Row, decision: Decision) -> list[str]:
    """The actions that match, given the row as it was before the decision."""
    return [
        action.name
        for action in rulebook.action_index.matching(row)
        if action.outcome.hold_for(decision)
        and (not action.results or _accepts(action, decision.verdicts))
    ]


def _accepts(action: Action, verdicts: Verdicts) -> bool:
    return all(
        action.results[policy.name](verdict.status)
        for policy, verdict in verdicts
        if policy.name in action.results and not policy.settings.shadow
    )


def _combine(policies: Iterable[Policy], row: Row, facts: Facts) -> Decision:
    verdicts: Verdicts = []
    reasons: list[str] = []
    status = shadow = Status.UNKNOWN
    until, provisional = None, False
    for policy in policies:
        verdict = _run(policy, row, facts)
        verdicts.append((policy, verdict))
        if verdict.until is not None:
            until = earliest(until, verdict.until)
        if policy.aside:
            if policy.settings.shadow and RANK[verdict.status] < RANK[shadow]:
                shadow = verdict.status
            continue
        if policy.own and policy.name not in (facts.answers or ()):
            provisional = True
        if verdict.status is status:
            reasons.append(verdict.reason)
        elif RANK[verdict.status] < RANK[status]:
            status, reasons = verdict.status, [verdict.reason]
    reason = (
        SEPARATOR.join(reasons)
        if reasons
        else f"No policy applies to {row.element}, {row.name}, {row.element_type}"
    )
    would_be = shadow if RANK[shadow] < RANK[status] else None
    return Decision(verdicts, status, status, reason, row.vo, until, provisional, would_be)


def _run(policy: Policy, row: Row, facts: Facts) -> Verdict:
    try:
        verdict = policy.judge(row, facts)
    except Exception as error:
        verdict = Verdict(Status.ERROR, f"Policy {policy.name} crashed: {describe(error)}")
    if len(verdict.reason) > _LONGEST_REASON:
        verdict.reason = verdict.reason[: _LONGEST_REASON - 2] + ".."
    return verdict


def _gate(decision: Decision, row: Row, facts: Facts, lifetime: float) -> None:
    if row.status is Status.PROBING:
        entered, probe = row.date_effective.timestamp(), row.measurements.get(PROBE)
        passed = probe and probe["time"] >= entered and probe["value"] and probe["value"]["Passed"]
        if (opens := entered + lifetime) <= facts.now or passed:
            return
        decision.until = earliest(decision.until, opens)
    decision.keep(Status.PROBING, f"RssMachine forced status {decision.proposed} to Probing")


def _damp(decision: Decision, rulebook: Rulebook, row: Row, now: float) -> None:
    harm = _HARM[decision.status] - _HARM[row.status]
    if not harm or not (entries := rulebook.damping_index.matching(row)):
        return
    direction, delay = (1, entries[0].hold_down) if harm > 0 else (-1, entries[0].recovery)
    earlier, since = row.memory.get("leaning", (0, now))
    if earlier != direction:
        since = now
    decision.leaning = [direction, since]
    # A downtime is announced and does not flap, so its status applies while the change waits.
    announced = (v.status for p, v in decision.verdicts if p.kind == DOWNTIME and not p.aside)
    meanwhile = max([row.status, *announced], key=_HARM.__getitem__)
    if (due := since + delay.total_seconds()) > now and meanwhile is not decision.status:
        decision.until = earliest(decision.until, due)
        rule = f"Damping: {decision.proposed} must be proposed for {format_duration(delay)}"
        decision.keep(meanwhile, rule)
