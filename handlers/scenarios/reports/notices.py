"""Applies monitors' notices, which may come late, twice, out of order or cut short."""

from dataclasses import replace
from datetime import datetime

from gridwarden.handlers.scenarios.reports.update import PlacingUpdate
from gridwarden.handlers.spine.inbox import Origin
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.schema.reports import Ending, Notice, Report

NOTICE = TaskKind("monitor-notice", Notice)
"""Any daemon may receive a notice. It reaches the owner of the graph as a task."""


def apply_notice(
    update: PlacingUpdate, notice: Notice, outdated: dict[str, datetime], origin: Origin
) -> bool:
    """`outdated` is what `store.outdated` gave, and is kept up. False if a part came too late."""
    in_time = True
    for ending in notice.endings:
        held = update.reports.held.get(ending.id)
        if held and _ends_an_earlier_fault(ending, held.report):
            in_time = False
            continue
        if known := [moment for moment in (ending.outdates, outdated.get(ending.id)) if moment]:
            outdated[ending.id] = max(known)
        update.end_report(
            notice.datasource, replace(ending, outdates=outdated.get(ending.id)), origin
        )
    for report in notice.firing:
        held = update.reports.held.get(report.id)
        if held:
            late = _is_before(report.started, held.report.started)
        else:
            limit = outdated.get(report.id)
            late = bool(report.started and limit and report.started <= limit)
        if not late:
            update.put_report(notice.datasource, report, origin)
        elif held:
            # The alert does fire, so its lifetime starts again.
            renewed = replace(held.report, expires=report.expires)
            update.put_report(notice.datasource, renewed, origin)
        in_time &= not late
    return in_time


def await_the_left_out(
    update: PlacingUpdate, notice: Notice, until: datetime, origin: Origin
) -> None:
    """Alertmanager tells of a resolution once, and that may be what it has cut from the notice.

    Even the notice's own status speaks only of the alerts that it kept. An alert that still fires
    is repeated, so one that is not repeated by `until` has ended.
    """
    named = {report.id for report in notice.firing}
    for left_out in update.reports.by_group.get(notice.truncated_group or "", {}).keys() - named:
        held = update.reports.held[left_out]
        update.put_report(held.datasource, replace(held.report, expires=until), origin)


def _ends_an_earlier_fault(ending: Ending, report: Report) -> bool:
    return _is_before(ending.ends, report.started)


def _is_before(one: datetime | None, other: datetime | None) -> bool:
    return bool(one and other and one < other)
