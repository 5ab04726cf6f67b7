"""The proxy's routes."""

import asyncio
from typing import Annotated

import structlog
from fastapi import FastAPI, Header, HTTPException, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, Gauge, generate_latest

from gridwarden.client import AsyncClient, RefusedError, UnreachableError
from gridwarden.client.posting import KEPT
from gridwarden.client.spool import Spool
from gridwarden.daemon.http.access import Access
from gridwarden.daemon.http.app import guarded_app
from gridwarden.schema.answers import Answer
from gridwarden.schema.config.http import Role
from gridwarden.schema.faults import InputError

log = structlog.get_logger()


def _message_id(key: str | None) -> str | None:
    try:
        return key.encode("latin-1").decode() if key else None  # Headers arrive as Latin-1.
    except UnicodeError:
        raise InputError("Idempotency-Key: must be UTF-8") from None


def _metrics(spool: Spool) -> bytes:
    registry = CollectorRegistry()
    files = Gauge("gridwarden_proxy_spooled", "Messages", ["queue", "state"], registry=registry)
    for queue, lane in spool.lanes.items():
        files.labels(queue, "waiting").set(len(lane.waiting()))
        files.labels(queue, "refused").set(len(lane.refused()))
    return generate_latest(registry)


def create_proxy_app(upstream: AsyncClient, spool: Spool, access: Access) -> FastAPI:
    app = guarded_app("gridwarden proxy", lambda: access)

    @app.post("/api/v1/messages/{queue}")
    async def post_message(
        queue: str,
        request: Request,
        response: Response,
        idempotency_key: Annotated[str | None, Header(description="The message id.")] = None,
    ) -> Answer:
        """Answers 200 once the message is handed on, or 202 once it is on this proxy's disk."""
        access.authorize(request, Role.OPERATE)
        message_id = _message_id(idempotency_key)
        try:
            receipt = await upstream.publish(queue, await request.body(), message_id=message_id)
        except RefusedError as error:
            raise HTTPException(400, str(error)) from None
        except UnreachableError as error:
            log.error("a message can be neither handed on nor kept", error=str(error))
            raise HTTPException(503, "the proxy's spool takes no more") from None
        answer = receipt.answer or Answer(forwarded=True)
        if receipt.waiting:
            response.status_code = KEPT
        elif answer.rejected and not answer.accepted:
            response.status_code = 422
        return answer

    @app.get("/healthz")
    @app.get("/readyz")
    async def health() -> dict[str, bool]:
        """A proxy is of most use while the broker is away, so it is ready whenever it answers."""
        return {"alive": True, "ready": True}

    @app.get("/metrics", response_class=Response)
    async def metrics(request: Request) -> Response:
        access.authorize(request, Role.READ)
        text = await asyncio.to_thread(_metrics, spool)
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return app
