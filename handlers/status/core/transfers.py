"""The outcomes of transfers, counted over a sliding window, and the policy on them.

Failures only raise a suspicion. One user's mistakes or a few bad files look the same from here as
an outage does, so a probe decides.
"""

from collections.abc import Container, Iterable, Sequence
from typing import Any

from gridwarden.handlers.status.core.measured import by_level
from gridwarden.handlers.status.core.probing import (
    SHORTEST_PAUSE_SECONDS,
    failed_probe,
    probe_at,
    rest_on,
)
from gridwarden.handlers.status.core.rows import Measurement, Row
from gridwarden.handlers.status.core.verdicts import Facts, Judge, Verdict
from gridwarden.schema.config.policies import ProbeArgs, TransferArgs
from gridwarden.schema.measurements import PROBE, TRANSFER_OUTCOMES
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import format_duration

_BUCKETS_IN_A_WINDOW = 30
_MOST_FILES = 200
"""Of the files that failed, so many are remembered. A further one counts at each attempt."""
_MOST_FOLDERS = 4
_TOO_FEW = ", too few to judge"


def _buckets(measurement: Measurement | None, since: float) -> list[list[float]]:
    """Time, successes and failures. Counts that a message gave are one bucket."""
    if measurement is None or not (value := measurement["value"]):
        return []
    buckets = value.get("Buckets") or [[measurement["time"], value["Succeeded"], value["Failed"]]]
    return [list(bucket) for bucket in buckets if bucket[0] > since]


def _totals(buckets: list[list[float]]) -> dict[str, Any]:
    succeeded, failed = (sum(bucket[column] for bucket in buckets) for column in (1, 2))
    return {"Succeeded": succeeded, "Failed": failed, "Buckets": buckets}


def count_outcomes(
    row: Row,
    succeeded: int,
    failed: int,
    error: str,
    now: float,
    windows: list[float],
    failed_files: Sequence[str] = (),
) -> dict[str, Any]:
    """The row's measurement with further outcomes, fine enough for each policy's window.

    `failed_files` identifies those among the `failed`. A file counts once in a window.
    """
    measurement = row.measurements.get(TRANSFER_OUTCOMES)
    earlier = (measurement["value"] if measurement else None) or {}
    buckets = _buckets(measurement, now - max(windows))
    if not buckets or now - buckets[-1][0] >= min(windows) / _BUCKETS_IN_A_WINDOW:
        buckets.append([now, 0, 0])
    files = {file: t for file, t in earlier.get("Files", {}).items() if t > now - min(windows)}
    repeated = [file for file in failed_files if file in files]
    for file in failed_files[: _MOST_FILES - len(files)]:
        files.setdefault(file, buckets[-1][0])
    buckets[-1][1] += succeeded
    buckets[-1][2] += failed - len(repeated)
    value = _totals(buckets) | {"LastError": error[:500] or earlier.get("LastError", "")}
    if files:
        value["Files"] = files
    if failed and not succeeded:
        first, last = earlier.get("OnlyFailures", (now, now))
        value["OnlyFailures"] = [first if last > now - max(windows) else now, now]
    return value


def discard_failures(row: Row) -> None:
    """A probe has passed, so whatever failed before it says nothing about the storage now."""
    measurement = row.measurements.get(TRANSFER_OUTCOMES)
    if buckets := [[time, good, 0] for time, good, _ in _buckets(measurement, 0) if good]:
        row.measure(TRANSFER_OUTCOMES, _totals(buckets), buckets[-1][0])
    else:
        row.forget(TRANSFER_OUTCOMES)


def note_folders(row: Row, folders: Iterable[str], *, written: bool) -> None:
    """Remember the latest few, with different beginnings first, as places for the probe."""
    memory = row.memory
    known = memory.get("written_folders", []) if written else memory.get("seen_folders", [])
    depth = 4 if written else 2
    latest = {"/".join(folder.split("/")[:depth]): folder for folder in (*known, *folders)}
    if written:
        memory["written_folders"] = list(latest.values())[-_MOST_FOLDERS:]
    else:
        memory["seen_folders"] = list(latest)[-_MOST_FOLDERS:]


def transfer_policy(
    args: TransferArgs, storages: Container[str] = (), probing: ProbeArgs | None = None
) -> Judge:
    """A ban of one of `storages` needs a failed probe.

    Counts that name no files come from outside. They need one only if there is a Probe policy.
    """
    window, span = args.window.total_seconds(), format_duration(args.window)
    retry = (probing or ProbeArgs()).retry.total_seconds()

    def judge(row: Row, facts: Facts) -> Verdict:
        measurement = facts.measurements.get(TRANSFER_OUTCOMES)
        buckets = _buckets(measurement, facts.now - window)
        if measurement is None or not buckets:
            return Verdict(Status.UNKNOWN, f"No transfers in {span}", missing=True)
        value, verdict = measurement["value"], _grade(args, buckets, measurement["value"], span)
        verdict.until = buckets[0][0] + window
        if not (row.is_storage and row.name in storages and (probing or "Files" in value)):
            return verdict
        # However few they are, files that fail for a whole window would run out of attempts.
        first, last = value.get("OnlyFailures", (0, 0))
        if verdict.status is not Status.BANNED and last - first < window:
            return verdict
        if (probe := failed_probe(facts)) and probe["time"] > facts.now - max(window, 2 * retry):
            reason = verdict.reason.removesuffix(_TOO_FEW)
            return rest_on(Verdict(Status.BANNED, reason, verdict.until), probe, retry, facts.now)
        verdict.status = Status.UNKNOWN
        verdict.reason += "; a probe must confirm it"
        last_probe = facts.measurements.get(PROBE)
        soonest = last_probe["time"] + SHORTEST_PAUSE_SECONDS if last_probe else facts.now
        return probe_at(verdict, soonest, facts.now)

    return judge


def _grade(args: TransferArgs, buckets: list[list[float]], value: Any, span: str) -> Verdict:
    succeeded, failed = (sum(bucket[column] for bucket in buckets) for column in (1, 2))
    total = succeeded + failed
    reason = f"{failed:.0f} of {total:.0f} transfers failed in {span}"
    if total < args.minimum:
        return Verdict(Status.UNKNOWN, reason + _TOO_FEW)
    if failed and (error := value.get("LastError")):
        reason += f", last with: {error}"
    ratio = succeeded / total
    return Verdict(by_level(ratio < args.banned_threshold, ratio < args.degraded_threshold), reason)
