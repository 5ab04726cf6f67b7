"""One copy or removal of a file at a time, among all requests and daemons."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from uuid import UUID, uuid4
from weakref import WeakValueDictionary

from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import DatabaseUnavailableError, TemporaryError
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.work.leases import LEASE

sql = Statements(__file__)

_RENEW_SECONDS = 5
_LONGEST_POLL_SECONDS = 1.0
_RELEASE_SECONDS = 3


class LockLostError(TemporaryError):
    """This process stood still for so long that another has had the file."""


@dataclass
class FileLock:
    """It runs out like a lease, so a process that was frozen may only believe that it holds it."""

    database: Database
    lfn: str
    holder: UUID = field(default_factory=uuid4)

    async def confirm(self) -> None:
        """Raise `LockLostError` unless nobody else has had the lock since it was taken."""
        if not await self.run(sql.renew, LEASE):
            raise LockLostError(f"the lock on {self.lfn} ran out")

    async def run(self, statement: str, *arguments: object) -> object:
        async with self.database.connection() as connection:
            return await connection.fetchval(statement, self.lfn, self.holder, *arguments)


class FileLocks:
    def __init__(self, spine: Spine) -> None:
        self._database = spine.database
        self._queues: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    @asynccontextmanager
    async def hold(self, lfn: str) -> AsyncIterator[FileLock]:
        lock = FileLock(self._database, lfn)
        # Within one process, waiting needs no polling.
        async with self._queues.setdefault(lfn, asyncio.Lock()):
            renewing = None
            try:
                await _acquire(lock)
                renewing = asyncio.create_task(_keep_renewing(lock), name="file lock")
                yield lock
            finally:
                if renewing:
                    renewing.cancel()
                with suppress(DatabaseUnavailableError, TimeoutError):
                    await asyncio.wait_for(lock.run(sql.release), _RELEASE_SECONDS)


async def _acquire(lock: FileLock) -> None:
    pause = 0.02
    while not await lock.run(sql.acquire, LEASE):
        await asyncio.sleep(pause)
        pause = min(2 * pause, _LONGEST_POLL_SECONDS)


async def _keep_renewing(lock: FileLock) -> None:
    with suppress(LockLostError):
        while True:
            await asyncio.sleep(_RENEW_SECONDS)
            with suppress(DatabaseUnavailableError):
                await lock.confirm()
