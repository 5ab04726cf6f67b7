"""Silences of notifications."""

from typing import Annotated

from fastapi import APIRouter, Path

from gridwarden.daemon.http.dependencies import Operating, Paging, Reader, Running
from gridwarden.schema.pages import Page
from gridwarden.schema.status_commands import AddSilence, EndSilence, Silence

router = APIRouter(prefix="/api/v1/silences", tags=["silences"])


@router.get("")
async def list_silences(
    _: Reader, daemon: Running, paging: Paging, ended: bool = False
) -> Page[Silence]:
    """The running silences, oldest first; with `ended`, also those that are over."""
    return await daemon.jobs.status.queries.silences(paging.number, paging.limit, ended=ended)


@router.post("", status_code=201)
async def add_silence(caller: Operating, daemon: Running, order: AddSilence) -> Silence:
    """Until it ends, changes of the matching rows notify nobody. `freeze` also stops them."""
    return await daemon.jobs.status.commands.add_silence(caller.acting(order.reason), order)


@router.delete("/{number}", status_code=204)
async def end_silence(
    number: Annotated[int, Path(ge=1, lt=2**63)],
    caller: Operating,
    daemon: Running,
    reason: str = "",
) -> None:
    """End a silence now."""
    await daemon.jobs.status.commands.end_silence(caller.acting(reason), EndSilence(id=number))
