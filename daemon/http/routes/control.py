"""Commands for the daemon as a whole."""

from fastapi import APIRouter

from gridwarden.daemon.http.dependencies import Admin, Operating, Reader, Running
from gridwarden.daemon.settings.plan import plan
from gridwarden.daemon.settings.reload import reload
from gridwarden.schema.commands import PauseState, Reasoned, Reloaded
from gridwarden.schema.plans import Plan

router = APIRouter(prefix="/api/v1", tags=["control"])

_NO_REASON = Reasoned()


@router.get("/pause")
async def show_pause(_: Reader, daemon: Running) -> PauseState:
    """Whether outside effects are paused, and by whom."""
    return await daemon.queries.pause_state()


@router.post("/pause")
async def pause_effects(
    caller: Operating, daemon: Running, command: Reasoned = _NO_REASON
) -> PauseState:
    """Start no transfer, notification or Rucio write, in any daemon. Decisions go on."""
    return await daemon.commands.pause(caller.acting(command.reason))


@router.post("/resume")
async def resume_effects(
    caller: Operating, daemon: Running, command: Reasoned = _NO_REASON
) -> PauseState:
    """End the pause. What piled up meanwhile is carried out."""
    return await daemon.commands.resume(caller.acting(command.reason))


@router.post("/reload")
async def reload_rules(caller: Admin, daemon: Running, command: Reasoned = _NO_REASON) -> Reloaded:
    """Read this daemon's configuration and templates again. On a fault the old ones stay."""
    return await reload(daemon, caller.acting(command.reason))


@router.get("/plan")
async def plan_reload(_: Admin, daemon: Running) -> Plan:
    """What a reload of this daemon's files, as they are now, would ban, release, raise or undo."""
    return await plan(daemon.jobs, daemon.file.path)
