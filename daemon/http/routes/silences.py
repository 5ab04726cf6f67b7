"""Silences of notifications."""

from typing import Annotated

from fastapi import APIRouter, Path

from gridwarden.daemon.http.dependencies import Operating, Paging, Reader, Running
from gridwarden.handlers.status.notifications import silences
from gridwarden.schema.pages import Page
from gridwarden.schema.status_commands import AddSilence, EndSilence, Silence

router = APIRouter(prefix="/api/v1/silences", tags=["silences"])


@router.get("")
async def list_silences(
    _: Reader, daemon: Running, paging: Paging, ended: bool = False
) -> Page[Silence]:
    """The running silences, oldest first; with `ended`, also those that are over."""
    running_at = None if ended else daemon.spine.clock.now()
    async with daemon.spine.database.connection() as connection:
        return await silences.page(connection, running_at, paging.number, paging.limit)


@router.post("", status_code=201)
async def add_silence(caller: Operating, daemon: Running, order: AddSilence) -> Silence:
    """Until it ends, changes of the matching rows notify nobody. `freeze` also stops them."""
    return await daemon.jobs.status.command(silences.add, caller.acting(order.reason), order)


@router.delete("/{number}", status_code=204)
async def end_silence(
    number: Annotated[int, Path(ge=1, lt=2**63)],
    caller: Operating,
    daemon: Running,
    reason: str = "",
) -> None:
    """End a silence now."""
    await daemon.jobs.status.command(silences.end, caller.acting(reason), EndSilence(id=number))
