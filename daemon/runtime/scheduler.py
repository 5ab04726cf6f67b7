"""Turns each worker whenever it is woken, has work falling due, or has not looked for a while."""

import asyncio
import random
from datetime import datetime

import structlog

from gridwarden.daemon.runtime.lifecycle import Lifecycle, wait_for
from gridwarden.daemon.runtime.outage import RETRY_SECONDS
from gridwarden.handlers.spine.errors import DatabaseUnavailableError, NotOwnerError
from gridwarden.handlers.spine.ownership import Ownership
from gridwarden.handlers.spine.pause import is_paused
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.work.workers import POLL, Worker

log = structlog.get_logger()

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
    rest = 0.0
    while not lifecycle.stopping:
        only_polling = rest > 0 and not wakeup.is_set()
        wakeup.clear()
        try:
            with lifecycle.busy(worker.name):
                rest = await _turn(spine, worker, ownership, only_polling)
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


async def _turn(
    spine: Spine, worker: Worker, ownership: Ownership | None, only_polling: bool
) -> float:
    """Returns how many seconds the worker may rest."""
    await worker.tend()
    began = spine.clock.now()
    if only_polling and worker.runs_tasks:
        due = await worker.next_due()
        if due is None or due > began:
            return _rest(spine, due)
    if not await may_turn(spine, worker, ownership):
        return _rest(spine, None)
    if await worker.turn() or spine.wakeups[worker.name].is_set():
        return 0
    due = await worker.next_due()
    # What was due and not taken is in other hands.
    return _rest(spine, due if due and due > began else None)


def _rest(spine: Spine, due: datetime | None) -> float:
    # If all workers polled at the same moment, they would hold up the messages that came then.
    longest = POLL * random.uniform(0.7, 1)
    return max((min(due - spine.clock.now(), longest) if due else longest).total_seconds(), 0.001)
