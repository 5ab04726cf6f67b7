"""State that `gridwarden import dirac-state` takes over from another system."""

from fastapi import APIRouter

from gridwarden.daemon.http.dependencies import Admin, Running
from gridwarden.schema.imports import ImportedRequests, ImportedRows, ImportOutcome

router = APIRouter(prefix="/api/v1/imports", tags=["imports"])


@router.post("/elements")
async def import_elements(imported: ImportedRows, caller: Admin, daemon: Running) -> ImportOutcome:
    """Set statuses and tokens as another system has them. A token that was taken here stays."""
    return await daemon.jobs.status.commands.adopt(caller.acting(""), imported)


@router.post("/requests")
async def import_requests(
    imported: ImportedRequests, caller: Admin, daemon: Running
) -> ImportOutcome:
    """Store requests under their own identifiers. New requests are numbered far above those."""
    return await daemon.jobs.requests.commands.adopt(imported, caller.acting(""))
