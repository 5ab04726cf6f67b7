"""`RequestManagement/ReqProxy`, to which jobs turn when ReqManager does not answer."""

from gridwarden.client import AsyncClient, ClientError
from gridwarden.daemon.adapters.dirac.callers import Callers
from gridwarden.daemon.adapters.dirac.owners import read_owned
from gridwarden.daemon.adapters.dirac.protocol import Service, exported
from gridwarden.daemon.adapters.dirac.registry import Caller
from gridwarden.schema.faults import ConflictError, InputError
from gridwarden.schema.queues import Queue


class ReqProxy(Service):
    def __init__(self, callers: Callers, upstream: AsyncClient) -> None:
        super().__init__("RequestManagement/ReqProxy")
        self._callers = callers
        self._upstream = upstream

    @exported("putRequest")
    async def put(self, caller: Caller, request: str) -> dict[str, bool]:
        wire = read_owned(request, caller, self._callers.registry)
        if wire.get("RequestID"):
            # Forwarded as a message, the request would be stored a second time.
            raise ConflictError("only ReqManager can replace a request that has a RequestID")
        try:
            receipt = await self._upstream.publish(Queue.REQUEST_SUBMITTED, wire)
        except ClientError as error:
            raise ConflictError(str(error)) from None
        if receipt.answer and receipt.answer.rejected:
            raise InputError(receipt.answer.rejected[0].reason)
        return {"set": False, "saved": True}
