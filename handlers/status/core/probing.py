"""The Probe policy, and when a storage is probed again."""

from collections.abc import Container
from typing import Any

from gridwarden.handlers.status.core import measured
from gridwarden.handlers.status.core.rows import Measurement, Row
from gridwarden.handlers.status.core.verdicts import Facts, Judge, Verdict, earliest
from gridwarden.schema.config.policies import PolicySettings, ProbeArgs
from gridwarden.schema.measurements import PROBE
from gridwarden.schema.statuses import Status

SHORTEST_PAUSE_SECONDS = 30


def failed_probe(facts: Facts) -> Measurement | None:
    probe = facts.measurements.get(PROBE)
    return probe if probe and probe["value"] and not probe["value"]["Passed"] else None


def probe_at(verdict: Verdict, time: float, now: float) -> Verdict:
    verdict.wants_probe = time <= now
    if not verdict.wants_probe:
        verdict.until = earliest(verdict.until, time)
    return verdict


def rest_on(verdict: Verdict, probe: Measurement, retry: float, now: float) -> Verdict:
    """Make a ban depend on a failed probe, repeated at doubling intervals up to `retry`."""
    verdict.failed_probe = probe
    since = probe["value"].get("FailingSince")
    failing_for = probe["time"] - since if isinstance(since, float) else retry
    pause = min(max(failing_for, SHORTEST_PAUSE_SECONDS), retry)
    return probe_at(verdict, probe["time"] + pause, now)


def _grade(probe: Any) -> Verdict:
    if not probe["Passed"]:
        return Verdict(
            Status.BANNED, f"The probe failed: {probe.get('Error') or 'no reason given'}"
        )
    if refusal := probe.get("Refused"):
        return Verdict(Status.ACTIVE, f"The probe cannot work here; set probe_folder ({refusal})")
    return Verdict(Status.ACTIVE, "The probe passed")


def probe_policy(settings: PolicySettings, storages: Container[str]) -> Judge:
    args: ProbeArgs = settings.args
    last_probe = measured.measured(PROBE, settings.max_age, _grade)

    def judge(row: Row, facts: Facts) -> Verdict:
        verdict = last_probe(row, facts)
        if not row.is_storage or row.name not in storages or settings.shadow:
            return verdict
        if verdict.missing:
            if row.status is Status.PROBING:
                return Verdict(Status.PROBING, "Waiting for a probe", wants_probe=True)
            return Verdict(Status.UNKNOWN, "Not probed", wants_probe=args.interval is not None)
        probe = facts.measurements[PROBE]
        if verdict.status is Status.BANNED:
            if row.status is Status.PROBING and probe["value"].get("AllFail"):
                verdict.status = Status.PROBING
            return rest_on(verdict, probe, args.retry.total_seconds(), facts.now)
        if args.interval:
            probe_at(verdict, probe["time"] + args.interval.total_seconds(), facts.now)
        return verdict

    return judge
