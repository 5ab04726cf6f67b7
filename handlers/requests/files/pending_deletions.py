"""Copies that something beyond the reach of the file's lock may still delete.

The deletion may be a call that is still on its way, or FTS clearing up after a failed transfer. A
storage may also go on showing a file that it has agreed to delete, from a cache or because it
deletes later. However good such a copy looks, no removal counts on it and no request ends on it.
"""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Collection, Sequence
from datetime import datetime, timedelta
from uuid import NAMESPACE_URL, UUID, uuid4, uuid5

from gridwarden.handlers.connectors.storage import Storage
from gridwarden.handlers.connectors.storage.errors import (
    DeniedError,
    UnauthenticatedError,
)
from gridwarden.handlers.requests.files.copy import Copy
from gridwarden.handlers.requests.runner.postponement import PostponedError
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.work.batcher import Batcher

sql = Statements(__file__)

LATE_CALLS = timedelta(days=1)
"""How long after its start a call may still take effect, if its process froze."""

Confirm = Callable[[], Awaitable[None]]
"""Raises unless the request and the file's lock are both still held."""


class PendingDeletions:
    def __init__(self, spine: Spine, place_of: Callable[[str], str] = str) -> None:
        """Storages with the same `place_of` hold the same bytes, so they share their deletions."""
        self._spine = spine
        self._place_of = place_of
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
        """Delete a file under its own name. Raises `PostponedError` if the file lingers."""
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
        lingers = await self.note_if_lingering(lfn, Copy(storage, name))
        await self.end(token)
        if lingers:
            raise _still_shown(storage, lfn)

    async def note_if_lingering(self, lfn: str, gone: Copy) -> bool:
        """Call it when the storage has confirmed that the copy no longer has its name."""
        if lingers := await gone.exists():
            storage, until = gone.storage.name, self._spine.clock.now() + LATE_CALLS
            await self.add(self._lingering(lfn, storage), [(lfn, storage)], until)
        return lingers

    async def require_settled(self, lfn: str, copy: Copy) -> None:
        """Raise `PostponedError` while the storage still shows a copy that it has deleted."""
        token = self._lingering(lfn, copy.storage.name)
        if token in await self._questions.ask((lfn, copy.storage.name)):
            if await copy.exists():
                raise _still_shown(copy.storage, lfn)
            await self.end(token)

    async def apply_to(self, lfn: str, storage: str) -> bool:
        return bool(await self._questions.ask((lfn, storage)))

    async def close(self) -> None:
        await self._questions.close()

    async def _apply_together(self, copies: Sequence[tuple[str, str]]) -> list[set[UUID]]:
        lfns, now = [lfn for lfn, _ in copies], self._spine.clock.now()
        async with self._spine.database.connection() as connection:
            rows = await connection.fetch(sql.of_files, lfns, now)
        tokens = defaultdict(set)
        for lfn, storage, token in rows:
            tokens[lfn, self._place_of(storage)].add(token)
        return [tokens[lfn, self._place_of(storage)] for lfn, storage in copies]

    def _lingering(self, lfn: str, storage: str) -> UUID:
        """The token of a deletion that is over as soon as the storage stops showing the copy."""
        return uuid5(NAMESPACE_URL, f"{self._place_of(storage)} {lfn}")


def _still_shown(storage: Storage, lfn: str) -> PostponedError:
    return PostponedError(f"waits for {storage.name} to finish deleting {lfn}")
