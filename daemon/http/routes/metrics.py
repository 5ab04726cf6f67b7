"""Metrics for Prometheus."""

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from gridwarden.daemon.http.dependencies import Reader

router = APIRouter(tags=["health"])


@router.get("/metrics")
async def metrics(_: Reader) -> Response:
    """Prometheus's text format."""
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)
