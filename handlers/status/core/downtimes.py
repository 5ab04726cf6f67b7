"""The Downtime policy."""

from datetime import UTC, datetime, timedelta
from typing import Any

from gridwarden.handlers.status.core.rows import BY_HAND, ClosedBy, Measurement, Row, downtime_lists
from gridwarden.handlers.status.core.verdicts import Facts, Judge, Verdict, earliest
from gridwarden.schema.config.policies import DowntimeArgs
from gridwarden.schema.measurements import DOWNTIME, Severity
from gridwarden.schema.statuses import Status

_NONE_KNOWN = Verdict(Status.ACTIVE, "No downtime", missing=True)


def downtime_policy(args: DowntimeArgs, max_age: timedelta | None) -> Judge:
    def judge(row: Row, facts: Facts) -> Verdict:
        now, by_hand = facts.now, facts.measurements.get(BY_HAND)
        if not (lists := downtime_lists(facts.measurements)):
            return _NONE_KNOWN
        verdict = Verdict(Status.ACTIVE, "No downtime", missing=all(x is by_hand for x in lists))
        current: list[tuple[Status, dict[str, Any], Measurement]] = []
        for report in lists:
            # A source does not repeat an empty list, so such a list never goes out of date.
            ages = report is facts.measurements.get(DOWNTIME) or (
                report is not by_hand and report["value"]
            )
            if max_age and ages:
                if (expiry := report["time"] + max_age.total_seconds()) <= now:
                    verdict.status, verdict.reason = Status.UNKNOWN, "The downtimes are out of date"
                    verdict.missing = True
                    continue
                verdict.until = earliest(verdict.until, expiry)
            for downtime in (d for d in report["value"] or () if d["EndDate"] > now):
                verdict.until = earliest(verdict.until, downtime["EndDate"])
                for begins, status in _phases(downtime, args):
                    # As in DIRAC, a downtime that is first reported at the instant it begins
                    # counts just after that instant. Any other counts from the instant itself.
                    known = report["time"] < now or report is by_hand or row.status is status
                    if begins < now or (begins == now and known):
                        current.append((status, downtime, report))
                    else:
                        verdict.until = earliest(verdict.until, begins)
        if current:
            verdict.status, worst, report = max(current, key=_gravity)
            verdict.reason, verdict.evidence = _describe(worst), worst.get("Cause", report["cause"])
            outages = [d for status, d, r in current if status is Status.BANNED and r is by_hand]
            verdict.closed_by = _closed_by(outages)
        return verdict

    return judge


def _closed_by(outages: list[dict[str, Any]]) -> ClosedBy | None:
    """`outages` are those in force that an operator entered."""
    if any("Inherited" in outage for outage in outages):
        return "site"
    return "downtime" if outages else None


def _phases(downtime: dict[str, Any], args: DowntimeArgs) -> list[tuple[float, Status]]:
    """From when on the downtime gives which status."""
    start, ahead, drain = downtime["StartDate"], args.hours * 3600, args.drain.total_seconds()
    if downtime["Severity"] != Severity.OUTAGE:
        return [(start - ahead, Status.DEGRADED)]
    draining = [(start - drain, Status.DEGRADED)] if drain > ahead else []
    return [*draining, (start - ahead, Status.BANNED)]


def _gravity(entry: tuple[Status, dict[str, Any], Measurement]) -> tuple[bool, float, str]:
    status, downtime, _ = entry
    return status is Status.BANNED, downtime["EndDate"], downtime["DowntimeID"]


def _describe(downtime: dict[str, Any]) -> str:
    start, end = (
        f"{datetime.fromtimestamp(int(downtime[key]), UTC):%Y-%m-%d %H:%M}"
        for key in ("StartDate", "EndDate")
    )
    title = f"{downtime['DowntimeID']} {downtime['Description']}".strip()
    return f"{title} ({downtime['Severity']} from {start} to {end} UTC)"
