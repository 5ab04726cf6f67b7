"""Copies that something beyond the reach of the file's lock may still delete.

The deletion may be a call that is still on its way, or FTS clearing up after a failed transfer.
However good such a copy is, no removal counts on it.
"""

from collections.abc import Awaitable, Callable, Collection, Sequence
from datetime import datetime, timedelta
from uuid import UUID, uuid4

from gridwarden.handlers.connectors.storage import Storage
from gridwarden.handlers.connectors.storage.errors import (
    DeniedError,
    UnauthenticatedError,
    UnavailableError,
)
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.work.batcher import Batcher

sql = Statements(__file__)

LATE_CALLS = timedelta(days=1)
"""How long after its start a call may still take effect, if its process froze."""

Confirm = Callable[[], Awaitable[None]]
"""Raises unless the request and the file's lock are both still held."""


class PendingDeletions:
    def __init__(self, spine: Spine) -> None:
        self._spine = spine
        self._questions = Batcher(self._apply_together)

    async def add(self, token: UUID, copies: Collection[tuple[str, str]], until: datetime) -> None:
        """Each copy is an LFN and a storage."""
        async with self._spine.database.connection() as connection:
            await connection.execute(sql.add, token, until, *zip(*copies, strict=True))

    async def end(self, token: UUID, delay: timedelta = timedelta()) -> None:
        async with self._spine.database.connection() as connection:
            await connection.execute(sql.end, token, self._spine.clock.now() + delay)

    async def delete_in_place(
        self, storage: Storage, lfn: str, confirm: Confirm, name: str | None = None
    ) -> None:
        """Delete a file under its own name. The deletion is pending until the file is seen gone."""
        token, name = uuid4(), name or lfn
        # Recorded before the confirmation, so that every later holder of the lock finds the record.
        await self.add(token, [(lfn, storage.name)], self._spine.clock.now() + LATE_CALLS)
        try:
            await confirm()
        except Exception:
            await self.end(token)
            raise
        try:
            await storage.remove(name)
        except (DeniedError, UnauthenticatedError):
            # The storage has answered, and will do nothing.
            await self.end(token)
            raise
        if await storage.exists(name):
            raise UnavailableError(storage.name, f"{name} is still there after its deletion")
        await self.end(token)

    async def apply_to(self, lfn: str, storage: str) -> bool:
        return await self._questions.ask((lfn, storage))

    async def close(self) -> None:
        await self._questions.close()

    async def _apply_together(self, copies: Sequence[tuple[str, str]]) -> list[bool]:
        lfns, now = [lfn for lfn, _ in copies], self._spine.clock.now()
        async with self._spine.database.connection() as connection:
            pending = {tuple(row) for row in await connection.fetch(sql.of_files, lfns, now)}
        return [copy in pending for copy in copies]
