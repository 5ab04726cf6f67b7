"""The queues' intake, over HTTP."""

from typing import Annotated

from fastapi import APIRouter, Header, Request, Response

from gridwarden.daemon.http.dependencies import Operating, Running
from gridwarden.daemon.intake.message import Message
from gridwarden.schema.answers import Answer
from gridwarden.schema.faults import NotFoundError, suggestion
from gridwarden.schema.names import Name
from gridwarden.schema.queues import Queue

router = APIRouter(tags=["messages"])

_ANY_JSON = {"required": True, "content": {"application/json": {"schema": {}}}}


@router.post(
    "/api/v1/messages/{queue}",
    responses={422: {"model": Answer, "description": "Every item was rejected, and is kept."}},
    openapi_extra={"requestBody": _ANY_JSON},
)
async def post_message(
    queue: str,
    request: Request,
    response: Response,
    caller: Operating,
    daemon: Running,
    idempotency_key: Annotated[Name | None, Header(description="The message id.")] = None,
) -> Answer:
    """Take one JSON object or an array of them, and answer after the commit."""
    if queue not in daemon.intakes:
        raise NotFoundError(f"there is no queue {queue!r:.60}" + suggestion(queue, Queue))
    # Headers arrive as Latin-1, while the same id from the broker is read as UTF-8.
    key = idempotency_key and idempotency_key.encode("latin-1").decode(errors="backslashreplace")
    message = Message(await request.body(), f"over HTTP from {caller.name}", key)
    answer = await daemon.intakes[Queue(queue)].accept(message)
    if answer.rejected and not answer.accepted:
        response.status_code = 422
    return answer
