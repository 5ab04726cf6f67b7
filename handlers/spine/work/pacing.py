"""Lets a long loop share the event loop with health checks, heartbeats and other queues."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from typing import TypeVar

Item = TypeVar("Item")

_SLICE_SECONDS = 0.02


async def paced(items: Iterable[Item]) -> AsyncIterator[Item]:
    """Yields the items, and lets other tasks run whenever the caller has used up a time slice."""
    pause_at = time.monotonic() + _SLICE_SECONDS
    for item in items:
        yield item
        if time.monotonic() > pause_at:
            await asyncio.sleep(0)
            pause_at = time.monotonic() + _SLICE_SECONDS
