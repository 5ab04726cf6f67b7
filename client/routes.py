"""The ways to the daemon, tried in turn."""

import asyncio
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from gridwarden.client.errors import UnreachableError
from gridwarden.client.messages import Message, Receipt
from gridwarden.client.spool import Lane

_REST_SECONDS = 5.0


class Route(Protocol):
    @property
    def place(self) -> str: ...

    async def deliver(self, message: Message) -> Receipt:
        """Raises `UnreachableError`, or `RefusedError` if the message is at fault."""

    async def close(self) -> None: ...


class Routes:
    """One queue's ways of delivery. A way that fails is skipped for a few seconds."""

    def __init__(self, routes: Sequence[Route]) -> None:
        self._routes = routes
        self._failures: dict[str, tuple[float, str]] = {}

    def wake(self) -> None:
        self._failures.clear()

    def check_awake(self) -> None:
        causes = [self._why_resting(route) for route in self._allowed()]
        if all(causes):
            raise self._unreachable(filter(None, causes))

    async def deliver(self, message: Message) -> Receipt:
        detours: list[str] = []
        for route in self._allowed():
            if not (cause := self._why_resting(route)):
                try:
                    return replace(await route.deliver(message), detours=tuple(detours))
                except UnreachableError as error:
                    cause = str(error)
                    self._failures[route.place] = (time.monotonic() + _REST_SECONDS, cause)
            detours.append(cause)
        raise self._unreachable(detours)

    def _allowed(self) -> Sequence[Route]:
        return self._routes

    def _why_resting(self, route: Route) -> str | None:
        until, cause = self._failures.get(route.place, (0.0, None))
        return cause if time.monotonic() < until else None

    def _unreachable(self, causes: Iterable[str]) -> UnreachableError:
        is_narrowed = len(self._allowed()) < len(self._routes)
        why = ", and earlier messages wait there" if is_narrowed else ""
        return UnreachableError("; ".join(causes) + why)


class OrderedRoutes(Routes):
    """Lets no message overtake one that waits at a proxy.

    Once a proxy has kept a message, all later ones go through that proxy, until it hands one
    straight on and so shows that its spool is empty. The lane remembers this between processes.
    """

    def __init__(self, routes: Sequence[Route], lane: Lane | None) -> None:
        super().__init__(routes)
        self._lane = lane
        self._unwritten_holder: str | None = None

    async def deliver(self, message: Message) -> Receipt:
        receipt = await super().deliver(message)
        if (holder := receipt.place if receipt.waiting else None) != self._holder():
            await self._note(holder)
        return receipt

    def _allowed(self) -> Sequence[Route]:
        holder = self._holder()
        # A proxy that is no longer configured is not waited for.
        return [route for route in self._routes if route.place == holder] or self._routes

    def _holder(self) -> str | None:
        with suppress(OSError):
            return self._unwritten_holder or (self._lane.holder() if self._lane else None)
        return None

    async def _note(self, holder: str | None) -> None:
        self._unwritten_holder = holder
        if self._lane:
            with suppress(OSError):  # The message is safe, and this process still knows where.
                await asyncio.to_thread(self._lane.note_holder, holder)
                self._unwritten_holder = None
