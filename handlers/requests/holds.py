"""Requests that wait for a storage's status, and their waking.

No wake-up is lost. A hold is stored under a shared lock, after reading the status once more; the
waking takes the same lock exclusively. So either the hold is there when the waking looks, or the
new status is there when the hold is about to be stored.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from gridwarden.handlers.requests import store
from gridwarden.handlers.requests.batcher import Batcher
from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.followups import StorageStatusChanged
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.statements import Statements
from gridwarden.handlers.spine.tasks import Task
from gridwarden.handlers.spine.topics import TaskKind
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.views import StorageStatus, StorageStatuses
from gridwarden.schema.statuses import Access, Status

sql = Statements(__file__)

WAKE = TaskKind("requests.wake", StorageStatusChanged)
_WOKEN_AT_ONCE = 2000


class Use(NamedTuple):
    """One kind of access to one storage."""

    storage: str
    access: Access


Obstacles = Mapping[Use, StorageStatus]


class HeldError(Exception):
    """The work has to wait for one of these to become usable. That costs no attempt."""

    def __init__(self, uses: Iterable[Use]) -> None:
        self.uses = frozenset(uses)


def explain(obstacles: Obstacles) -> str:
    return "held by " + "; ".join(
        f"{use.storage}, whose {use.access} is {found.status}"
        for use, found in sorted(obstacles.items())
    )


class Holds:
    def __init__(self, job: Job, statuses: StorageStatuses) -> None:
        self._job = job
        self._statuses = statuses
        self._questions = Batcher(self._unusable_together)

    async def unusable(self, uses: Collection[Use]) -> set[Use]:
        return await self._questions.ask(uses) if uses else set()

    async def obstacles(self, transaction: Transaction, uses: Collection[Use]) -> Obstacles:
        """What is unusable now. Call it before locking any request that may then be held."""
        if not uses:
            return {}
        await transaction.connection.execute(sql.keep_statuses_from_waking)
        found = await self._statuses(transaction.connection, {use.storage for use in uses})
        return {use: found[use] for use in uses if not self._allows(use, found[use])}

    async def add(self, transaction: Transaction, held: Mapping[int, Obstacles]) -> None:
        if rows := [
            (request_id, *use, found.status)
            for request_id, obstacles in held.items()
            for use, found in obstacles.items()
        ]:
            await transaction.connection.execute(sql.add, *zip(*rows, strict=True))

    async def review(self, transaction: Transaction, cause: CauseId | None) -> None:
        """Have every hold looked at again, because what counts as usable may have changed."""
        await transaction.connection.execute(sql.wait_for_new_holds)
        for storage in await transaction.connection.fetchval(sql.storages):
            transaction.schedule(WAKE, StorageStatusChanged(storage), cause)

    async def wake(
        self, transaction: Transaction, tasks: Sequence[Task[StorageStatusChanged]]
    ) -> None:
        await transaction.connection.execute(sql.wait_for_new_holds)
        causes = {task.payload.storage: task.cause for task in tasks}
        statuses = await self._statuses(transaction.connection, causes)
        for storage, cause in causes.items():
            uses = [Use(storage, access) for access in Access]
            woken = [await self._release(transaction, use, statuses[use], cause) for use in uses]
            if _WOKEN_AT_ONCE in woken:
                transaction.schedule(WAKE, StorageStatusChanged(storage), cause)

    async def close(self) -> None:
        await self._questions.close()

    def _allows(self, use: Use, found: StorageStatus) -> bool:
        # What needs a storage that is no longer configured must not wait, but fail.
        config = self._job.config
        return found.status in config.requests.usable or use.storage not in config.storage

    async def _unusable_together(self, questions: Sequence[Collection[Use]]) -> list[set[Use]]:
        async with self._job.spine.database.connection() as connection:
            storages = {use.storage for uses in questions for use in uses}
            found = await self._statuses(connection, storages)
        return [{use for use in uses if not self._allows(use, found[use])} for uses in questions]

    async def _release(
        self, transaction: Transaction, use: Use, found: StorageStatus, cause: CauseId | None
    ) -> int:
        """From one unusable status to another they wake too, to be held for the new reason."""
        usable = self._allows(use, found)
        outdated = [status for status in Status if usable or status is not found.status]
        connection = transaction.connection
        rows = await connection.fetch(sql.lock_held, *use, outdated, _WOKEN_AT_ONCE)
        if not rows:
            return 0
        change = f"resumes: {use.storage} {use.access} is {found.status}"
        parents = dict.fromkeys((found.cause, cause))
        woken = {
            row["id"]: store.record(transaction, row["id"], row["name"], change, *parents)
            if usable
            else None
            for row in rows
            if row["stage"] == "asleep"
        }
        held = [row["id"] for row in rows]
        await connection.execute(
            sql.release, held, transaction.now, list(woken), list(woken.values())
        )
        transaction.wake(store.EXECUTOR)
        return len(rows)
