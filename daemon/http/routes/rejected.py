"""The items that were set aside."""

from typing import Annotated

from fastapi import APIRouter, Path, Response

from gridwarden.daemon.http.dependencies import Operating, Paging, Reader, Running
from gridwarden.schema.answers import Answer
from gridwarden.schema.commands import Reasoned
from gridwarden.schema.pages import Page
from gridwarden.schema.queues import Queue
from gridwarden.schema.rejected import RejectedItem

router = APIRouter(prefix="/api/v1/rejected", tags=["rejected"])

Number = Annotated[int, Path(ge=0, lt=2**63)]


@router.get("")
async def list_rejected(
    _: Reader, daemon: Running, paging: Paging, queue: Queue | None = None
) -> Page[RejectedItem]:
    """Rejected items, oldest first."""
    return await daemon.rejected.page(queue, paging.number, paging.limit)


@router.get("/{number}/body")
async def rejected_body(number: Number, _: Reader, daemon: Running) -> Response:
    """The exact bytes of one item."""
    return Response(await daemon.rejected.body(number), media_type="application/octet-stream")


@router.post("/{number}/replay")
async def replay_rejected(
    number: Number, caller: Operating, daemon: Running, command: Reasoned | None = None
) -> Answer:
    """Apply the item again, whatever its message id. If it fails again it gets a new number."""
    return await daemon.rejected.replay(number, caller.acting(command.reason if command else ""))


@router.delete("/{number}", status_code=204)
async def discard_rejected(
    number: Number, caller: Operating, daemon: Running, reason: str = ""
) -> None:
    """Forget the item for good."""
    await daemon.rejected.discard(number, caller.acting(reason))
