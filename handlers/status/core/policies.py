"""A configured policy, ready to run."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass
from typing import Any

from gridwarden.handlers.status.core import measured
from gridwarden.handlers.status.core.downtimes import downtime_policy
from gridwarden.handlers.status.core.probing import probe_policy
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.transfers import transfer_policy
from gridwarden.handlers.status.core.verdicts import CLOSED_WITH_SITE, RANK, Facts, Judge, Verdict
from gridwarden.schema.config.policies import POLICY_ARGS, PolicySettings, ProbeArgs
from gridwarden.schema.elements import Family
from gridwarden.schema.measurements import (
    DOWNTIME,
    FREE_DISK_SPACE,
    JOB_RATIOS,
    PROBE,
    PROPAGATION,
    TRANSFER_OUTCOMES,
    measurement_kind,
)
from gridwarden.schema.statuses import Status

GRAPH = "Graph"

_DEFAULT_STATES = {
    "ERROR": Status.BANNED,
    "CRITICAL": Status.BANNED,
    "SUBOPTIMAL": Status.DEGRADED,
}
_GRADES: dict[str, Callable[[Any], measured.Grade]] = {
    FREE_DISK_SPACE: measured.free_disk_space,
    "PilotEfficiency": measured.pilot_efficiency,
    "GGUSTickets": measured.open_tickets,
    "CEAvailability": measured.availability,
    "Threshold": measured.threshold,
}


@dataclass(frozen=True, slots=True, eq=False)
class Policy:
    name: str
    kind: str
    settings: PolicySettings
    judge: Judge
    reads: str
    """The measurement that it reads."""
    aside: str | None
    """Why its result is not combined: `shadow` or `uncombined`."""
    own: bool
    """Whether it is the user's code, which runs elsewhere."""


def build_policy(
    name: str, settings: PolicySettings, storages: Container[str], probing: ProbeArgs | None = None
) -> Policy:
    """`probing` holds the arguments of the configuration's Probe policy, if it has one."""
    kind = settings.kind
    reads = measurement_kind(settings.args.measurement) if kind == "Threshold" else kind
    own = kind not in POLICY_ARGS
    judge = _own(name) if own else _built_in(settings, reads, storages, probing)
    aside = "shadow" if settings.shadow else None if settings.combine else "uncombined"
    return Policy(name, kind, settings, judge, reads, aside, own)


def _built_in(
    settings: PolicySettings, reads: str, storages: Container[str], probing: ProbeArgs | None
) -> Judge:
    kind, args = settings.kind, settings.args
    if kind in _GRADES:
        return measured.measured(reads, settings.max_age, _GRADES[kind](args))
    if kind in JOB_RATIOS:
        return measured.measured(reads, settings.max_age, measured.job_ratio(kind, args))
    if kind == DOWNTIME:
        return downtime_policy(args, settings.max_age)
    if kind == TRANSFER_OUTCOMES:
        return transfer_policy(args, () if settings.shadow else storages, probing)
    if kind == PROPAGATION:
        return _propagation(settings)
    if kind == PROBE:
        return probe_policy(settings, storages)
    if kind == GRAPH:
        return _graph(args or _DEFAULT_STATES)
    constant = Verdict(Status(kind.removeprefix("Always")), kind)
    return lambda row, facts: constant


def _own(name: str) -> Judge:
    def judge(row: Row, facts: Facts) -> Verdict:
        if facts.answers and name in facts.answers:
            return facts.answers[name]
        if last := row.memory.get("results", {}).get(name):
            return Verdict(Status(last["status"]), last["reason"])
        return Verdict(Status.UNKNOWN, f"Policy {name} has not answered yet")

    return judge


def _graph(states: Mapping[str, Status]) -> Judge:
    statuses = {state.upper(): status for state, status in states.items()}
    healthy = Verdict(Status.ACTIVE, "No deduced state")

    def judge(row: Row, facts: Facts) -> Verdict:
        if facts.state is None:
            return healthy
        dominant, cause, outranked = facts.state
        # Templates rank states in their own order, which must not let a further alarm lift a ban.
        state = min((dominant, *outranked), key=lambda s: RANK[statuses.get(s, Status.ACTIVE)])
        status = statuses.get(state, Status.ACTIVE)
        return Verdict(status, f"The deduced state is {state}", evidence=cause)

    return judge


def _propagation(settings: PolicySettings) -> Judge:
    def grade(report: Any) -> Verdict:
        return Verdict(Status(report["Status"]), str(report.get("Reason") or "As reported"))

    reported = measured.measured(PROPAGATION, settings.max_age, grade)

    def judge(row: Row, facts: Facts) -> Verdict:
        members = facts.members or {}
        if row.element != Family.SITE or (not members and PROPAGATION in facts.measurements):
            return reported(row, facts)
        if Status.ACTIVE in members:
            return Verdict(Status.ACTIVE, "A member of the site is Active")
        if member := members.get(Status.DEGRADED):
            reason = f"No member of the site is Active, and {member.word} is Degraded"
            return Verdict(Status.DEGRADED, reason, evidence=member.cause)
        if CLOSED_WITH_SITE in members:
            return Verdict(Status.UNKNOWN, "Its members were closed with it")
        if member := members.get(Status.BANNED) or next(iter(members.values()), None):
            reason = "No member of the site is Active or Degraded"
            return Verdict(Status.BANNED, reason, evidence=member.cause)
        return Verdict(Status.BANNED, "The site has no members")

    return judge
