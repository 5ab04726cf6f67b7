"""Posting a message to the daemon or to a proxy, which share one route."""

from contextlib import suppress
from dataclasses import dataclass

from pydantic import ValidationError

from gridwarden.client.errors import ClientError, RefusedError, UnreachableError
from gridwarden.client.messages import Message, Receipt, Via
from gridwarden.client.web import Web
from gridwarden.schema.answers import Answer

KEPT = 202
"""A proxy's answer when the message lies in its spool."""
_ALL_REJECTED = 422
_FAULTS_OF_THE_MESSAGE = (400, 413)


async def post_message(web: Web, message: Message) -> tuple[int, Answer]:
    path = f"/api/v1/messages/{message.queue}"
    reply = await web.call("POST", path, message.body, {"Idempotency-Key": message.id})
    value = reply.value(accept=(_ALL_REJECTED,))
    # Trust only an answer in our own shape. A wrong address may lead to a web server that answers
    # 200 to anything, and the message would be lost.
    with suppress(ValidationError):
        if isinstance(value, dict) and "accepted" in value:
            return reply.status, Answer.model_validate(value)
    raise UnreachableError("the answer is not gridwarden's", reply.status)


@dataclass(frozen=True)
class HttpRoute:
    web: Web
    via: Via

    @property
    def place(self) -> str:
        return self.web.endpoint.url

    async def deliver(self, message: Message) -> Receipt:
        try:
            status, answer = await post_message(self.web, message)
        except ClientError as error:
            cause = f"the {self.via} at {self.place}: {error}" if error.status else str(error)
            # A wrong token or address is no fault of the message, so the next way is tried.
            kind = RefusedError if error.status in _FAULTS_OF_THE_MESSAGE else UnreachableError
            raise kind(cause, error.status) from None
        is_judged = self.via is Via.DAEMON or answer != Answer(forwarded=True)
        known = answer if is_judged else None
        return Receipt(message.id, self.via, self.place, status == KEPT, known)

    async def close(self) -> None:
        await self.web.close()
