"""What a route can ask for in its signature."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request

from gridwarden.daemon.http.access import Access, Caller
from gridwarden.daemon.runtime.daemon import Daemon
from gridwarden.schema import limits
from gridwarden.schema.config.http import Role
from gridwarden.schema.faults import InputError


async def _daemon(request: Request) -> Daemon:
    daemon: Daemon = request.app.state.daemon
    return daemon


async def _started_daemon(request: Request) -> Daemon:
    daemon = await _daemon(request)
    if not daemon.started:
        raise HTTPException(503, "waiting for the database", {"Retry-After": "1"})
    if daemon.lifecycle.stopping and request.method != "GET":
        raise HTTPException(503, "shutting down", {"Retry-After": "1"})
    return daemon


def _caller_with(role: Role) -> Callable[[Request], Awaitable[Caller]]:
    async def caller(request: Request) -> Caller:
        return Access.of((await _daemon(request)).config).authorize(request, role)

    return caller


@dataclass(frozen=True)
class PageRequest:
    limit: int
    cursor: str | None

    @property
    def number(self) -> int:
        """The cursor of a list that is ordered by a number; 0 on the first page."""
        cursor = self.cursor or "0"
        if not (cursor.isascii() and cursor.isdigit() and len(cursor) < 19):
            raise InputError("cursor: give the `next` of the previous page")
        return int(cursor)


async def _paging(
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_ITEMS)] = 1000,
    cursor: Annotated[str | None, Query(description="The `next` of the previous page.")] = None,
) -> PageRequest:
    return PageRequest(limit, cursor)


Process = Annotated[Daemon, Depends(_daemon)]
"""The daemon even while it waits for its database."""
Running = Annotated[Daemon, Depends(_started_daemon)]
Reader = Annotated[Caller, Depends(_caller_with(Role.READ))]
Operating = Annotated[Caller, Depends(_caller_with(Role.OPERATE))]
Admin = Annotated[Caller, Depends(_caller_with(Role.ADMIN))]
Paging = Annotated[PageRequest, Depends(_paging)]
