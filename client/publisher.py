"""Gets one queue's messages to the daemon: by the first route that works, else by the spool."""

import asyncio
import logging
import math
import time
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path

from gridwarden.client.errors import RefusedError, UnreachableError
from gridwarden.client.messages import Message, Receipt, Via
from gridwarden.client.routes import OrderedRoutes, Route, Routes
from gridwarden.client.spool import Lane, read_message
from gridwarden.schema.faults import InputError
from gridwarden.schema.queues import Queue

log = logging.getLogger("gridwarden.client")

# A new message waits this long for the spool to be emptied. After that it is spooled too.
_CATCH_UP_SECONDS = 1.0
_RETRY_SECONDS = 1.0


@dataclass
class Forwarding:
    """What one pass over a spool did."""

    forwarded: int = 0
    refused: int = 0
    obstacles: list[str] = field(default_factory=list)
    """Why messages still wait; empty if none does."""


class Publisher:
    def __init__(self, queue: Queue, routes: Sequence[Route], lane: Lane | None) -> None:
        is_ordered = queue is Queue.GRAPH_EVENT
        self._routes = OrderedRoutes(routes, lane) if is_ordered else Routes(routes)
        self._turn = asyncio.Lock() if is_ordered else nullcontext()
        self._lane = lane
        self._retrying: asyncio.Task[None] | None = None

    async def publish(self, message: Message) -> Receipt:
        async with self._turn:
            if self._lane is None:
                self._routes.wake()  # With nothing to fall back on, any chance is worth its time.
                return await self._routes.deliver(message)
            try:
                await self._catch_up(self._lane)
                return await self._routes.deliver(message)
            except OSError as error:
                return await self._keep(self._lane, message, str(error))

    async def forward(self, report: Forwarding) -> None:
        if self._lane:
            self._routes.wake()
            try:
                await asyncio.to_thread(self._lane.sweep)
                await self._drain(self._lane, report)
            except OSError as error:
                report.obstacles += [] if str(error) in report.obstacles else [str(error)]

    async def close(self) -> None:
        if self._retrying:
            self._retrying.cancel()
            await asyncio.wait([self._retrying])

    async def _catch_up(self, lane: Lane) -> None:
        """Raises if messages wait that the next one must not overtake."""
        try:
            if lane.is_empty():
                return
        except OSError:  # A spool that cannot be opened must not stop what needs none.
            return
        await self._drain(lane, Forwarding(), time.monotonic() + _CATCH_UP_SECONDS)

    async def _keep(self, lane: Lane, message: Message, cause: str) -> Receipt:
        try:
            await asyncio.to_thread(lane.append, message)
        except OSError as error:
            raise UnreachableError(f"{cause}; the spool {lane.folder}: {error.strerror}") from None
        if self._retrying is None or self._retrying.done():
            log.warning("messages are kept in %s: %s", lane.folder, cause)
            self._retrying = asyncio.create_task(self._retry(lane), name=f"spool {lane.queue}")
        return Receipt(message.id, Via.SPOOL, str(lane.folder.parent), True, detours=(cause,))

    async def _retry(self, lane: Lane) -> None:
        while True:
            await asyncio.sleep(_RETRY_SECONDS)
            with suppress(OSError):
                return await self._drain(lane, Forwarding())

    async def _drain(self, lane: Lane, report: Forwarding, deadline: float = math.inf) -> None:
        """Returns once the lane is empty."""
        while not lane.is_empty():
            self._routes.check_awake()  # Spares each new message a listing of the backlog.
            with lane.forwarding() as is_ours:
                if not is_ours:
                    raise UnreachableError("earlier messages are being forwarded")
                await self._pass_over(lane, report, deadline)

    async def _pass_over(self, lane: Lane, report: Forwarding, deadline: float) -> None:
        forwarded_before, immovable = report.forwarded, None
        for path in await asyncio.to_thread(lane.waiting):
            if time.monotonic() > deadline:
                raise UnreachableError("earlier messages are being forwarded")
            if (reason := await self._forward_file(path)) is None:
                report.forwarded += 1
                continue
            try:
                await asyncio.to_thread(lane.set_aside, path, reason)
            except OSError as error:
                immovable = error  # On a full disk, only the files behind it can make room.
            else:
                log.warning("%s is set aside: %s", path, reason)
                report.refused += 1
        if immovable and report.forwarded == forwarded_before:
            raise immovable

    async def _forward_file(self, path: Path) -> str | None:
        """Returns why it is refused, if it is."""
        try:
            await self._routes.deliver(await asyncio.to_thread(read_message, path))
        except (InputError, RefusedError) as error:
            return str(error)
        # After a crash just here it is sent again, and the daemon knows its id.
        path.unlink(missing_ok=True)
        return None
