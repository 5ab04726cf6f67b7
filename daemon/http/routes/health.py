"""Probes for service managers and load balancers. They need no token."""

from fastapi import APIRouter, Response
from pydantic import BaseModel

from gridwarden.daemon.http.dependencies import Process

router = APIRouter(tags=["health"])


class Health(BaseModel):
    alive: bool
    stalled: list[str]


class Readiness(BaseModel):
    ready: bool
    database: bool
    broker: bool | None
    """Null when none is configured."""
    roles: dict[str, str]
    """For each job with one owner: `owner`, `standby` or `starting`."""


@router.get("/healthz")
async def health(daemon: Process, response: Response) -> Health:
    """Alive: no work loop is stuck. Waiting out an outage counts as alive."""
    stalled = daemon.lifecycle.stalled()
    response.status_code = 503 if stalled else 200
    return Health(alive=not stalled, stalled=stalled)


@router.get("/readyz")
async def readiness(daemon: Process, response: Response) -> Readiness:
    """Ready for its role: an owner once its state is loaded; a standby counts."""
    database = daemon.started and await daemon.queries.database_answers()
    connected = bool(daemon.links) and all(link.connected for link in daemon.links)
    broker = connected if daemon.config.broker.url else None
    roles = {election.job.name: election.role for election in daemon.elections}
    ready = database and broker is not False and "starting" not in roles.values()
    ready = ready and not daemon.lifecycle.stopping
    response.status_code = 200 if ready else 503
    return Readiness(ready=ready, database=database, broker=broker, roles=roles)
