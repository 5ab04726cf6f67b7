"""The service manager's notification protocol. Without one, all of this does nothing."""

import asyncio
import os
import socket
import time
from contextlib import suppress

import structlog

from gridwarden.daemon.runtime.lifecycle import Lifecycle

log = structlog.get_logger()


def notify(*assignments: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        address = "\0" + address[1:] if address.startswith("@") else address
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager, suppress(OSError):
            manager.sendto("\n".join(assignments).encode(), socket.MSG_DONTWAIT, address)


def notify_reloading() -> None:
    notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")


async def feed_watchdog(lifecycle: Lifecycle) -> None:
    """Fed from the event loop, and only while every work loop turns."""
    microseconds = int(os.environ.get("WATCHDOG_USEC", 0))
    # A wrapper that is watched itself passes its variables on.
    is_watched = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    while microseconds and is_watched:
        if stalled := lifecycle.stalled():
            log.error("stalled; the watchdog is no longer fed", loops=stalled)
        else:
            notify("WATCHDOG=1")
        await asyncio.sleep(microseconds / 2e6)
