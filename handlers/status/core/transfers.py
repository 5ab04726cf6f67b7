"""The outcomes of transfers, counted over a sliding window, and the policy on them."""

from typing import Any

from gridwarden.handlers.status.core.measured import by_level
from gridwarden.handlers.status.core.rows import Measurement, Row
from gridwarden.handlers.status.core.verdicts import Facts, Judge, Verdict
from gridwarden.schema.config.policies import TransferArgs
from gridwarden.schema.measurements import TRANSFER_OUTCOMES
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import format_duration

_BUCKETS_IN_A_WINDOW = 30


def _buckets(measurement: Measurement | None, since: float) -> list[list[float]]:
    """Time, successes and failures. Counts that a message gave are one bucket."""
    if measurement is None or not (value := measurement["value"]):
        return []
    buckets = value.get("Buckets") or [[measurement["time"], value["Succeeded"], value["Failed"]]]
    return [list(bucket) for bucket in buckets if bucket[0] > since]


def count_outcomes(
    row: Row, succeeded: int, failed: int, error: str, now: float, windows: list[float]
) -> dict[str, Any]:
    """The row's measurement with further outcomes, fine enough for each policy's window."""
    earlier = row.measurements.get(TRANSFER_OUTCOMES)
    buckets = _buckets(earlier, now - max(windows))
    if not buckets or now - buckets[-1][0] >= min(windows) / _BUCKETS_IN_A_WINDOW:
        buckets.append([now, 0, 0])
    buckets[-1][1] += succeeded
    buckets[-1][2] += failed
    last_error = earlier["value"].get("LastError", "") if earlier and earlier["value"] else ""
    return {
        "Succeeded": sum(bucket[1] for bucket in buckets),
        "Failed": sum(bucket[2] for bucket in buckets),
        "LastError": error[:500] or last_error,
        "Buckets": buckets,
    }


def transfer_policy(args: TransferArgs) -> Judge:
    window, span = args.window.total_seconds(), format_duration(args.window)

    def judge(row: Row, facts: Facts) -> Verdict:
        measurement = facts.measurements.get(TRANSFER_OUTCOMES)
        buckets = _buckets(measurement, facts.now - window)
        if measurement is None or not buckets:
            return Verdict(Status.UNKNOWN, f"No transfers in {span}", missing=True)
        succeeded, failed = (sum(bucket[column] for bucket in buckets) for column in (1, 2))
        total, until = succeeded + failed, buckets[0][0] + window
        reason = f"{failed:.0f} of {total:.0f} transfers failed in {span}"
        if total < args.minimum:
            return Verdict(Status.UNKNOWN, f"{reason}, too few to judge", until)
        ratio = succeeded / total
        if failed and (error := measurement["value"].get("LastError")):
            reason += f", last with: {error}"
        status = by_level(ratio < args.banned_threshold, ratio < args.degraded_threshold)
        return Verdict(status, reason, until)

    return judge
