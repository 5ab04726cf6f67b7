"""The policies that hold one measurement against thresholds."""

import operator
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.verdicts import Facts, Judge, Verdict
from gridwarden.schema.config.policies import (
    AvailabilityArgs,
    PilotArgs,
    RatioArgs,
    SpaceArgs,
    ThresholdArgs,
    TicketArgs,
)
from gridwarden.schema.measurements import JOB_RATIOS, UNIT_BYTES, field_of
from gridwarden.schema.numbers import number_in
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import format_duration

Grade = Callable[[Any], Verdict]


def measured(kind: str, max_age: timedelta | None, grade: Grade) -> Judge:
    """A policy that says Unknown while its measurement is missing or too old."""
    seconds = max_age.total_seconds() if max_age else None
    absent = f"No {kind} measurement"
    stale = f"The {kind} measurement is older than {format_duration(max_age or timedelta())}"

    def judge(row: Row, facts: Facts) -> Verdict:
        measurement = facts.measurements.get(kind)
        if measurement is None or measurement["value"] is None:
            return Verdict(Status.UNKNOWN, absent, missing=True)
        if seconds is None:
            return grade(measurement["value"])
        if (expiry := measurement["time"] + seconds) <= facts.now:
            return Verdict(Status.UNKNOWN, stale, missing=True)
        verdict = grade(measurement["value"])
        verdict.until = expiry
        return verdict

    return judge


def by_level(banned: bool, degraded: bool) -> Status:
    return Status.BANNED if banned else Status.DEGRADED if degraded else Status.ACTIVE


def free_disk_space(args: SpaceArgs) -> Grade:
    def limits(size: float | None, fraction: float | None, default: float) -> tuple[float, float]:
        return (default, 0) if size is None and fraction is None else (size or 0, fraction or 0)

    banned_size, banned_share = limits(args.banned_threshold, args.banned_fraction, 0.1)
    degraded_size, degraded_share = limits(args.degraded_threshold, args.degraded_fraction, 5)
    unit = args.unit.value

    def grade(space: Any) -> Verdict:
        scale = UNIT_BYTES[space.get("Unit", unit)] / UNIT_BYTES[unit]
        free, total = space["Free"] * scale, space["Total"] * scale
        share = free / total if total else -1 if free < 0 else 1
        status = by_level(
            free < banned_size or share < banned_share,
            free < degraded_size or share < degraded_share,
        )
        return Verdict(status, f"{free:g} {unit} of {total:g} {unit} free")

    return grade


def job_ratio(kind: str, args: RatioArgs) -> Grade:
    good, bad = JOB_RATIOS[kind]
    # DIRAC counts the threshold itself as bad, except for the efficiency.
    fails = operator.lt if kind == "JobEfficiency" else operator.le

    def grade(counts: Any) -> Verdict:
        part = sum(map(counts.__getitem__, good))
        whole = part + sum(map(counts.__getitem__, bad))
        if whole < args.minimum:
            return Verdict(Status.UNKNOWN, f"{kind} needs {args.minimum} jobs and has {whole:g}")
        ratio = part / whole
        status = by_level(
            fails(ratio, args.banned_threshold), fails(ratio, args.degraded_threshold)
        )
        return Verdict(status, f"{kind} is {ratio:.2f} over {whole:.0f} jobs")

    return grade


def pilot_efficiency(args: PilotArgs) -> Grade:
    def grade(pilots: Any) -> Verdict:
        percent = pilots.get("PilotJobEff")
        if percent is None:
            return Verdict(Status.UNKNOWN, "No pilot efficiency is known")
        status = by_level(percent <= args.banned_threshold, percent <= args.degraded_threshold)
        return Verdict(status, f"Pilot efficiency is {percent:g}%")

    return grade


def open_tickets(args: TicketArgs) -> Grade:
    def grade(tickets: Any) -> Verdict:
        count, listed = tickets["OpenTickets"], tickets.get("Tickets")
        banned = args.banned_threshold is not None and count >= args.banned_threshold
        reason = f"{count or 'No'} open ticket{'s' * (count != 1)}"
        if count and listed:
            reason += f": {', '.join(map(str, listed)) if isinstance(listed, list) else listed}"
        return Verdict(by_level(banned, count >= args.degraded_threshold), reason)

    return grade


def availability(args: AvailabilityArgs) -> Grade:
    def grade(report: Any) -> Verdict:
        status = Status.ACTIVE if report["Status"] in args.available else Status.BANNED
        detail = f": {report['Reason']}" if report.get("Reason") else ""
        return Verdict(status, f"The computing element reports {report['Status']!r}{detail}")

    return grade


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def number_at(measurement: Any, path: str) -> Any:
    """A Threshold policy's field, in any letter case and also if it was sent as text."""
    found = field_of(measurement, path)
    return number_in(field_of(_lower_keys(measurement), path.lower()) if found is None else found)


def _lower_keys(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {str(key).lower(): _lower_keys(inner) for key, inner in value.items()}


def threshold(args: ThresholdArgs) -> Grade:
    limits = [
        (status, passes, word, limit)
        for status, passes, word, limit in (
            (Status.BANNED, operator.lt, "below", args.banned_below),
            (Status.BANNED, operator.gt, "above", args.banned_above),
            (Status.DEGRADED, operator.lt, "below", args.degraded_below),
            (Status.DEGRADED, operator.gt, "above", args.degraded_above),
        )
        if limit is not None
    ]

    def grade(measurement: Any) -> Verdict:
        value = number_at(measurement, args.field)
        if not is_number(value):
            return Verdict(Status.UNKNOWN, f"{args.measurement} has no number in {args.field}")
        for status, passes, word, limit in limits:
            if passes(value, limit):
                return Verdict(status, f"{args.field} is {value:g}, {word} {limit:g}")
        return Verdict(Status.ACTIVE, f"{args.field} is {value:g}")

    return grade
