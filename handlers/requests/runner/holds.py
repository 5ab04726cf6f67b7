"""Requests that wait for a storage's status, and their waking.

No wake-up is lost. A hold is stored under a shared lock, after reading the status once more; the
waking takes the same lock exclusively. So either the hold is there when the waking looks, or the
new status is there when the hold is about to be stored.
"""

from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Mapping, Sequence
from typing import NamedTuple

from gridwarden.handlers.requests import store
from gridwarden.handlers.requests.store import Stored
from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.followups import StorageStatusChanged
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.views import StorageStatus, StorageStatuses
from gridwarden.handlers.spine.work.batcher import Batcher
from gridwarden.handlers.spine.work.tasks import Task
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.schema.elements import ALL
from gridwarden.schema.statuses import Access, Status

sql = Statements(__file__)

WAKE = TaskKind("requests.wake", StorageStatusChanged)
_WOKEN_AT_ONCE = 2000


class Use(NamedTuple):
    """One kind of access to one storage."""

    storage: str
    access: Access


class Demand(NamedTuple):
    """What one request needs, and the `OwnerGroup` that decides whose statuses count."""

    uses: Collection[Use]
    group: str | None


Obstacles = Mapping[Use, StorageStatus]


class HeldError(Exception):
    """The work has to wait for one of these to become usable. That costs no attempt."""

    def __init__(self, uses: Iterable[Use]) -> None:
        self.uses = frozenset(uses)


def explain(obstacles: Obstacles, configured: Container[str] | None = None) -> str:
    return "held by " + "; ".join(
        f"{use.storage}, whose {use.access} is {found.status}"
        if configured is None or use.storage in configured
        else f"{use.storage}, whose [storage] section is missing"
        for use, found in sorted(obstacles.items())
    )


class Holds:
    def __init__(self, job: Job, statuses: StorageStatuses) -> None:
        self._job = job
        self._statuses = statuses
        self._questions = Batcher(self._unusable_together)

    async def unusable(self, demand: Demand) -> Obstacles:
        return await self._questions.ask(demand) if demand.uses else {}

    async def is_withheld(self, storage: str, group: str | None) -> bool:
        """Whether a safeguard keeps the storage in use although the policies want to ban it."""
        async with self._job.spine.database.connection() as connection:
            statuses = await self._statuses(connection, [storage], self._vo_of(group))
        return any(found.withheld for found in statuses.values())

    async def obstacles(
        self, transaction: Transaction, demands: Sequence[Demand]
    ) -> list[Obstacles]:
        """What is unusable now. Call it before locking any request that may then be held."""
        if any(demand.uses for demand in demands):
            await transaction.connection.execute(sql.keep_statuses_from_waking)
        return await self._find_obstacles(transaction.connection, demands)

    def explain(self, obstacles: Obstacles) -> str:
        return explain(obstacles, self._job.config.storage)

    async def add(self, transaction: Transaction, held: Iterable[tuple[Stored, Obstacles]]) -> None:
        if rows := [
            (stored.id, *use, self._vo_of(stored.request.owner_group), found.status)
            for stored, obstacles in held
            for use, found in obstacles.items()
        ]:
            await transaction.connection.execute(sql.add, *zip(*rows, strict=True))

    async def review(self, transaction: Transaction, cause: CauseId | None) -> None:
        """Have every hold looked at again, because what counts as usable may have changed."""
        connection = transaction.connection
        await connection.execute(sql.wait_for_new_holds)
        await connection.execute(sql.follow_groups, self._job.config.requests.vo_of_group)
        for storage in await connection.fetchval(sql.storages):
            transaction.schedule(WAKE, StorageStatusChanged(storage), cause)

    async def wake(
        self, transaction: Transaction, tasks: Sequence[Task[StorageStatusChanged]]
    ) -> None:
        connection = transaction.connection
        await connection.execute(sql.wait_for_new_holds)
        causes = {task.payload.storage: task.cause for task in tasks}
        for storage, cause in causes.items():
            woken = []
            for vo in await connection.fetchval(sql.vos, storage):
                statuses = await self._statuses(connection, [storage], vo)
                for use in (Use(storage, access) for access in Access):
                    woken.append(await self._release(transaction, use, vo, statuses[use], cause))
            if _WOKEN_AT_ONCE in woken:
                transaction.schedule(WAKE, StorageStatusChanged(storage), cause)

    async def close(self) -> None:
        await self._questions.close()

    def _allows(self, use: Use, found: StorageStatus) -> bool:
        config = self._job.config
        if use.storage not in config.storage:
            # Its section may be missing by mistake. Only once it is retired do its requests fail.
            return not found.configured
        return found.status in config.requests.usable

    def _vo_of(self, group: str | None) -> str:
        return self._job.config.requests.vo_of_group.get(group or "", ALL)

    async def _unusable_together(self, demands: Sequence[Demand]) -> list[Obstacles]:
        async with self._job.spine.database.connection() as connection:
            return await self._find_obstacles(connection, demands)

    async def _find_obstacles(
        self, connection: Connection, demands: Sequence[Demand]
    ) -> list[Obstacles]:
        asked = [(self._vo_of(demand.group), demand.uses) for demand in demands]
        storages: defaultdict[str, set[str]] = defaultdict(set)
        for vo, uses in asked:
            for use in uses:
                storages[vo].add(use.storage)
        found = {vo: await self._statuses(connection, names, vo) for vo, names in storages.items()}
        return [
            {use: found[vo][use] for use in uses if not self._allows(use, found[vo][use])}
            for vo, uses in asked
        ]

    async def _release(
        self,
        transaction: Transaction,
        use: Use,
        vo: str,
        found: StorageStatus,
        cause: CauseId | None,
    ) -> int:
        """From one unusable status to another they wake too, to be held for the new reason."""
        usable = self._allows(use, found)
        outdated = [status for status in Status if usable or status is not found.status]
        connection = transaction.connection
        rows = await connection.fetch(sql.lock_held, *use, vo, outdated, _WOKEN_AT_ONCE)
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
