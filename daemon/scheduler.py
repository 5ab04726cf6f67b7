"""Turns each worker whenever it is woken, has work falling due, or has not looked for a while."""

import asyncio

import structlog

from gridwarden.daemon.lifecycle import Lifecycle, wait_for
from gridwarden.daemon.outage import RETRY_SECONDS
from gridwarden.handlers.spine.errors import DatabaseUnavailableError, NotOwnerError
from gridwarden.handlers.spine.ownership import Ownership
from gridwarden.handlers.spine.pause import is_paused
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.workers import POLL, Worker

log = structlog.get_logger()

_POLL_SECONDS = POLL.total_seconds()
_AFTER_FAILURE_SECONDS = 5.0
DRAIN_SECONDS = 15.0


async def may_turn(spine: Spine, worker: Worker, ownership: Ownership | None) -> bool:
    if worker.owner_only and not (ownership and ownership.active.is_set()):
        return False
    if not worker.outside:
        return True
    async with spine.database.connection() as connection:
        return not await is_paused(connection)


async def run_worker(
    spine: Spine, lifecycle: Lifecycle, worker: Worker, ownership: Ownership | None = None
) -> None:
    wakeup = spine.wakeups[worker.name]
    while not lifecycle.stopping:
        wakeup.clear()
        try:
            with lifecycle.busy(worker.name):
                rest = await _turn(spine, worker, ownership)
        except DatabaseUnavailableError as error:
            lifecycle.database_outage.note(error)
            await lifecycle.sleep()
        except NotOwnerError:
            await lifecycle.sleep(RETRY_SECONDS)
        except Exception:
            log.exception("worker failed; it will try again", worker=worker.name)
            await lifecycle.sleep(_AFTER_FAILURE_SECONDS)
        else:
            await (wait_for(wakeup, rest) if rest else asyncio.sleep(0))
    await worker.finish(DRAIN_SECONDS)


async def _turn(spine: Spine, worker: Worker, ownership: Ownership | None) -> float:
    """Returns how many seconds the worker may rest."""
    await worker.tend()
    if not await may_turn(spine, worker, ownership):
        return _POLL_SECONDS
    began = spine.clock.now()
    if await worker.turn():
        return 0
    if spine.wakeups[worker.name].is_set():
        return 0
    due = await worker.next_due()
    if due is None or due <= began:  # What was due and not taken is in other hands.
        return _POLL_SECONDS
    return min(max((due - spine.clock.now()).total_seconds(), 0.001), _POLL_SECONDS)
