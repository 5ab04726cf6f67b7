"""Why things are as they are."""

from fastapi import APIRouter

from gridwarden.daemon.http.dependencies import Reader, Running
from gridwarden.schema.names import Name
from gridwarden.schema.times import parse_moment
from gridwarden.schema.why import Explanation

router = APIRouter(tags=["why"])


@router.get("/api/v1/why")
async def why(_: Reader, daemon: Running, name: Name, at: str | None = None) -> Explanation:
    """The chain of causes behind an element, request, alarm or dataset, now or `at` a time."""
    return await daemon.queries.why(name, parse_moment(at) if at else None)
