"""The console's files, and its routes. Those below `console/` are no part of the public API."""

from functools import partial
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, Query
from fastapi.responses import FileResponse

from gridwarden.daemon import console
from gridwarden.daemon.console.elements import ElementListing
from gridwarden.daemon.console.summaries import Row
from gridwarden.daemon.http.dependencies import Reader, Running
from gridwarden.schema import limits
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.names import Name

router = APIRouter()
_private = partial(router.get, include_in_schema=False)

_STATIC = Path(console.__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_FILES = {
    str(path.relative_to(_STATIC)): path for path in _STATIC.rglob("*") if path.suffix in _TYPES
}


@_private("/")
async def front_page() -> FileResponse:
    return await static_file("index.html")


@_private("/console/{path:path}")
async def static_file(path: str) -> FileResponse:
    if file := _FILES.get(path):
        return FileResponse(file, media_type=_TYPES[file.suffix])
    raise NotFoundError("the console has no such file")


@_private("/api/v1/console/overview")  # Its address in the first release.
@router.get("/api/v1/overview", tags=["elements"])
async def overview(
    _: Reader, daemon: Running, sites: Annotated[int, Query(ge=0, le=limits.PAGE_ITEMS)] = 20
) -> Row:
    """The state of the grid in brief: counts, and the first few of what is wrong."""
    summary = await daemon.summaries.overview(sites)
    return summary | {"installation": daemon.config.installation}


@_private("/api/v1/console/elements")
async def list_elements(
    _: Reader, daemon: Running, wanted: Annotated[ElementListing, Depends()]
) -> Row:
    return await daemon.summaries.elements(wanted)


@_private("/api/v1/console/settings")
async def settings(_: Reader, daemon: Running) -> Row:
    return {"storages": sorted(daemon.config.storage), "rucio": daemon.config.rucio is not None}


@_private("/api/v1/console/search")
async def search_names(_: Reader, daemon: Running, text: Name) -> list[Row]:
    return await daemon.summaries.search(text)
