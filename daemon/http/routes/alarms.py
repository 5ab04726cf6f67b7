"""Alarms, reported and deduced."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query

from gridwarden.daemon.http.dependencies import Operating, Paging, Reader, Running
from gridwarden.handlers.scenarios.queries.alarms import AlarmFilter
from gridwarden.schema.names import Name
from gridwarden.schema.pages import Page
from gridwarden.schema.scenarios import (
    Alarm,
    AlarmClearing,
    AlarmCounts,
    ClearedAlarms,
    RootCauses,
    UnplacedAlarm,
)
from gridwarden.schema.times import Moment

router = APIRouter(prefix="/api/v1/alarms", tags=["alarms"])


async def _active(
    deduced: Annotated[bool | None, Query(description="Absent: both kinds.")] = None,
    name: Name | None = None,
    target: Name | None = None,
    severity: Name | None = None,
) -> AlarmFilter:
    return AlarmFilter(deduced=deduced, name=name, target=target, severity=severity)


Filtered = Annotated[AlarmFilter, Depends(_active)]


@router.get("")
async def list_alarms(_: Reader, daemon: Running, paging: Paging, wanted: Filtered) -> Page[Alarm]:
    """Active alarms, the latest first."""
    return await daemon.jobs.scenarios.queries.alarms(wanted, paging.number, paging.limit)


@router.get("/history")
async def alarm_history(
    _: Reader,
    daemon: Running,
    paging: Paging,
    wanted: Filtered,
    start: Moment | None = None,
    end: Moment | None = None,
) -> Page[Alarm]:
    """Alarms that were active at some time from `start` to `end`, cleared ones included."""
    ever = wanted._replace(active_only=False, start=start, end=end)
    return await daemon.jobs.scenarios.queries.alarms(ever, paging.number, paging.limit)


@router.get("/unplaced")
async def unplaced_alarms(_: Reader, daemon: Running, paging: Paging) -> Page[UnplacedAlarm]:
    """Active alarms that are on no existing vertex, so that no template can act on them."""
    return await daemon.jobs.scenarios.queries.unplaced_alarms(paging.number, paging.limit)


@router.post("/clear")
async def clear_alarms(
    clearing: AlarmClearing, caller: Operating, daemon: Running
) -> ClearedAlarms:
    """Clear a reported alarm by hand. It comes back if its monitor reports it again."""
    commands, operator = daemon.jobs.scenarios.commands, caller.acting(clearing.reason)
    cleared = await commands.clear_alarms(clearing.alarm, operator, several=clearing.all)
    return ClearedAlarms(cleared=cleared)


@router.get("/count")
async def count_alarms(_: Reader, daemon: Running) -> AlarmCounts:
    """How many alarms are active, by severity."""
    return await daemon.jobs.scenarios.queries.alarm_counts()


@router.get("/rca")
async def root_causes(
    _: Reader,
    daemon: Running,
    alarm: Annotated[Name, Query(description="A name, `NAME@TARGET`, a vertex id or an `id`.")],
) -> RootCauses:
    """The alarms that caused this one and those that it caused, cleared ones included."""
    return await daemon.jobs.scenarios.queries.root_causes(alarm)
