"""Metrics for Prometheus."""

from dataclasses import dataclass
from functools import cache

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, REGISTRY, Metric, generate_latest

from gridwarden.daemon.http.dependencies import Process, Reader
from gridwarden.daemon.telemetry.gauges import Gauges

router = APIRouter(tags=["health"])

_gauges_of = cache(Gauges)


@dataclass(frozen=True)
class _Scrape:
    gauges: list[Metric]

    def collect(self) -> list[Metric]:
        return [*REGISTRY.collect(), *self.gauges]


@router.get("/metrics", response_class=Response)
async def metrics(_: Reader, daemon: Process) -> Response:
    """Prometheus's text format. It answers through an outage of the database or the broker."""
    scrape = _Scrape(await _gauges_of(daemon).read())
    return Response(generate_latest(scrape), media_type=CONTENT_TYPE_PLAIN_0_0_4)
