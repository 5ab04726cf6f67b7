"""One copy or removal of a file at a time, among all requests and daemons."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple
from uuid import UUID, uuid4
from weakref import WeakValueDictionary

from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import DatabaseUnavailableError, TemporaryError
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.work.batcher import Batcher
from gridwarden.handlers.spine.work.leases import LEASE

sql = Statements(__file__)

_RENEW_SECONDS = 5
_LONGEST_POLL_SECONDS = 1.0
_RELEASE_SECONDS = 3


class LockLostError(TemporaryError):
    """This process stood still for so long that another has had the file."""


class _Call(NamedTuple):
    statement: str
    arguments: tuple[object, ...]
    lfn: str
    holder: UUID


@dataclass(eq=False)
class FileLock:
    """It runs out like a lease, so a process that was frozen may only believe that it holds it."""

    database: Database
    lfn: str
    holder: UUID = field(default_factory=uuid4)
    calls: Batcher[_Call, bool] | None = None
    """Shares statements with the other locks of this process."""

    async def confirm(self) -> None:
        """Raise `LockLostError` unless nobody else has had the lock since it was taken."""
        if not await self.run(sql.renew, LEASE):
            raise LockLostError(f"the lock on {self.lfn} ran out")

    async def run(self, statement: str, *arguments: object) -> bool:
        """Whether the statement returned this lock's holder."""
        call = _Call(statement, arguments, self.lfn, self.holder)
        if self.calls:
            return await self.calls.ask(call)
        return (await _run_together(self.database, [call]))[0]


class FileLocks:
    def __init__(self, spine: Spine) -> None:
        self._database = spine.database
        # One batcher for all statements, so that no release overtakes its own acquisition.
        self._calls = Batcher(partial(_run_together, spine.database))
        self._queues: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._held: set[FileLock] = set()
        self._renewing: asyncio.Task[None] | None = None

    @asynccontextmanager
    async def hold(self, lfn: str) -> AsyncIterator[FileLock]:
        lock = FileLock(self._database, lfn, calls=self._calls)
        # Within one process, waiting needs no polling.
        async with self._queues.setdefault(lfn, asyncio.Lock()):
            try:
                await _acquire(lock)
                self._held.add(lock)
                self._renewing = self._renewing or asyncio.create_task(
                    self._keep_renewing(), name="file locks"
                )
                yield lock
            finally:
                self._held.discard(lock)
                if self._renewing and not self._held:
                    self._renewing.cancel()
                    self._renewing = None
                with suppress(DatabaseUnavailableError, TimeoutError):
                    async with asyncio.timeout(_RELEASE_SECONDS):
                        await lock.run(sql.release)

    async def close(self) -> None:
        await self._calls.close()

    async def _keep_renewing(self) -> None:
        while True:
            await asyncio.sleep(_RENEW_SECONDS)
            # A holder learns of a lost lock or an outage from its own next confirmation.
            await asyncio.gather(*(lock.confirm() for lock in self._held), return_exceptions=True)


async def _acquire(lock: FileLock) -> None:
    pause = 0.02
    while not await lock.run(sql.acquire, LEASE):
        await asyncio.sleep(pause)
        pause = min(2 * pause, _LONGEST_POLL_SECONDS)


async def _run_together(database: Database, calls: Sequence[_Call]) -> list[bool]:
    alike = defaultdict(list)
    for call in calls:
        alike[call.statement, call.arguments].append(call)
    returned = {}
    async with database.connection() as connection:
        for (statement, arguments), group in alike.items():
            lfns, holders = [call.lfn for call in group], [call.holder for call in group]
            rows = await connection.fetch(statement, lfns, holders, *arguments)
            returned[statement, arguments] = {row[0] for row in rows}
    return [call.holder in returned[call.statement, call.arguments] for call in calls]
