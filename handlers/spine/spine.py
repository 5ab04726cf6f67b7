"""What the daemon hands to every job."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, TypeVar
from urllib.parse import quote

from gridwarden.handlers.spine.causes import CauseIds
from gridwarden.handlers.spine.clock import Clock
from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.errors import ContentionError
from gridwarden.handlers.spine.rehearsal import Rehearsal
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.topics import Subscription, Topic

Result = TypeVar("Result")
Begin = Callable[[], AbstractAsyncContextManager[Transaction]]

_RACES_BEFORE_GIVING_UP = 8


class Spine:
    def __init__(
        self,
        database: Database,
        clock: Clock,
        *,
        installation: str,
        publishes_events: bool,
        rehearsal: Rehearsal | None = None,
    ) -> None:
        self.database = database
        self.clock = clock
        self.rehearsal = rehearsal
        """Set in a timeline, where no outside system may be touched."""
        self.publishes_events = publishes_events
        self.event_source = f"/gridwarden/{quote(installation, safe='')}"
        self.cause_ids = CauseIds()
        self.subscriptions: dict[Topic[Any], list[Subscription[Any]]] = {}
        self.outcomes: Counter[tuple[str, str]] = Counter()
        """How many events were committed, by routing key and status."""
        self.wakeups: defaultdict[str, asyncio.Event] = defaultdict(asyncio.Event)

    def wake(self, worker: str) -> None:
        self.wakeups[worker].set()

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        async with self.database.connection() as connection:
            await self.cause_ids.replenish(connection)
            transaction = Transaction(self, connection)
            async with transaction.running():
                yield transaction


async def transact(begin: Begin, work: Callable[[Transaction], Awaitable[Result]]) -> Result:
    """Run `work` in a transaction, and again if it loses a deadlock or another race."""
    races_lost = 0
    while True:
        try:
            async with begin() as transaction:
                return await work(transaction)
        except ContentionError:
            races_lost += 1
            if races_lost == _RACES_BEFORE_GIVING_UP:
                raise
