"""Copies that something beyond the reach of the file's lock may still delete.

That is a deletion which may be on its way, or FTS, which clears up after a transfer that fails.
However good such a copy is, no removal counts on it.
"""

from collections.abc import Awaitable, Callable, Collection
from datetime import datetime, timedelta
from uuid import UUID, uuid4

from gridwarden.handlers.connectors.storage import Storage
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.spine import Spine

sql = Statements(__file__)

LATE_CALLS = timedelta(days=1)
"""How long a call of a process that froze is reckoned with."""

Confirm = Callable[[], Awaitable[None]]
"""Raises unless the request and the file's lock are both still held."""


class PendingDeletions:
    def __init__(self, spine: Spine) -> None:
        self._spine = spine

    async def add(self, token: UUID, copies: Collection[tuple[str, str]], until: datetime) -> None:
        """Each copy is an LFN and a storage."""
        async with self._spine.database.connection() as connection:
            await connection.execute(sql.add, token, until, *zip(*copies, strict=True))

    async def end(self, token: UUID, delay: timedelta = timedelta()) -> None:
        async with self._spine.database.connection() as connection:
            await connection.execute(sql.end, token, self._spine.clock.now() + delay)

    async def delete_in_place(self, storage: Storage, lfn: str, confirm: Confirm) -> None:
        """Delete a file under its own name, which is in doubt until the storage has answered."""
        token = uuid4()
        # The doubt comes first, so whoever gets the lock after the confirmation finds it.
        await self.add(token, [(lfn, storage.name)], self._spine.clock.now() + LATE_CALLS)
        try:
            await confirm()
        except Exception:
            await self.end(token)
            raise
        await storage.remove(lfn)
        await self.end(token)

    async def apply_to(self, lfn: str, storage: str) -> bool:
        async with self._spine.database.connection() as connection:
            return storage in await connection.fetchval(sql.storages, lfn, self._spine.clock.now())
