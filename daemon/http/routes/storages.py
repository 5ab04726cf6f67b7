"""What depends on a storage, and taking it out of service."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query

from gridwarden.daemon.http.access import Caller
from gridwarden.daemon.http.dependencies import Operating, Paging, Reader, Running
from gridwarden.schema import limits
from gridwarden.schema.commands import Reasoned
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.names import Name
from gridwarden.schema.pages import Page, page_of
from gridwarden.schema.request_views import RequestFilter
from gridwarden.schema.status_commands import SetStatus
from gridwarden.schema.statuses import Access, Status
from gridwarden.schema.storages import Drain, Evacuation, Impact, LostFile, StoredFile, WriteOff

router = APIRouter(prefix="/api/v1", tags=["storages"])


@router.get("/storages/{name}/impact")
async def storage_impact(
    name: Name,
    _: Reader,
    daemon: Running,
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_ITEMS, description="Of each list.")] = 100,
) -> Impact:
    """What would be lost or held up without a storage. It reads the storage's whole listing."""
    requests = daemon.jobs.requests.queries
    holdings, files, only_copies = await requests.storages.contents(name, limit)
    pileups = await daemon.jobs.placement.queries.page(None, None, name, "", limits.PAGE_ITEMS)
    return Impact(
        storage=name,
        holdings=holdings,
        files=files,
        only_copies=only_copies,
        requests=await requests.rows(RequestFilter(storage=name, finished=False), limit),
        pileups=[pileup.pileup_name for pileup in pileups.items],
    )


@router.get("/storages/{name}/files")
async def list_stored_files(
    name: Name,
    _: Reader,
    daemon: Running,
    paging: Paging,
    only_copies: Annotated[bool, Query(description="Only files with no other copy.")] = False,
) -> Page[StoredFile]:
    """The files on a storage, by LFN. `total` counts one page; `impact` has the totals."""
    storages = daemon.jobs.requests.queries.storages
    return await storages.files(name, paging.cursor or "", paging.limit, only_copies=only_copies)


@router.get("/storages/{name}/lost")
async def list_lost_files(name: Name, _: Reader, daemon: Running, paging: Paging) -> Page[LostFile]:
    """The files whose only replica was written off with this storage."""
    storages = daemon.jobs.requests.queries.storages
    return await storages.lost_files(name, paging.cursor or "", paging.limit)


@router.post("/storages/{name}/drain")
async def drain_storage(name: Name, order: Drain, caller: Operating, daemon: Running) -> Evacuation:
    """Close a storage for writing, and begin to move its files to others."""
    return await _evacuate(name, order, [Access.WRITE], caller, daemon)


@router.post("/storages/{name}/write-off")
async def write_storage_off(
    name: Name, order: WriteOff, caller: Operating, daemon: Running
) -> Evacuation:
    """Ban a storage that is gone for good, and begin to unregister its replicas."""
    return await _evacuate(name, order, list(Access), caller, daemon)


@router.post("/storages/{name}/stop")
async def stop_evacuation(
    name: Name, caller: Operating, daemon: Running, command: Reasoned | None = None
) -> Evacuation:
    """Stop a drain or a write-off. The storage stays banned."""
    operator = caller.acting(command.reason if command else "")
    return await daemon.jobs.requests.evacuations.stop(name, operator)


@router.get("/evacuations")
async def list_evacuations(
    _: Reader, daemon: Running, paging: Paging, storage: Name | None = None
) -> Page[Evacuation]:
    """The latest drain or write-off of each storage, with its progress."""
    found = await daemon.jobs.requests.queries.storages.evacuations(storage)
    return page_of(found, paging.number, paging.limit)


async def _evacuate(
    name: str, order: Drain | WriteOff, closed: list[Access], caller: Caller, daemon: Running
) -> Evacuation:
    operator, evacuations = caller.acting(order.reason), daemon.jobs.requests.evacuations
    plan = await evacuations.plan(name, order, operator)
    if order.dry_run:
        return plan
    ban = {"name": name, "element": "Resource", "statusType": closed, "status": Status.BANNED}
    # A lost storage may have been retired already, and then has no rows to ban.
    with suppress(NotFoundError):
        await daemon.jobs.status.commands.set_status(
            operator, SetStatus.model_validate(ban | {"reason": order.reason, "forever": True})
        )
    return await evacuations.start(plan, order, operator)
