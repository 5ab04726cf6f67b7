"""What the daemon asks of a job. Every hook has a default that does nothing."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, ClassVar

from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.errors import NotOwnerError
from gridwarden.handlers.spine.inbox import Inbox
from gridwarden.handlers.spine.ownership import Ownership
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.topics import Subscription
from gridwarden.handlers.spine.work.workers import Worker
from gridwarden.schema.config import Config
from gridwarden.schema.faults import KeyPath


@dataclass(frozen=True)
class Retention:
    statement: str
    """Deletes up to `$2` rows older than `$1`. It is repeated until it deletes fewer."""
    age: timedelta


@dataclass(frozen=True)
class SettingFault:
    """Something that the configuration's own validation cannot see, such as a bad import path."""

    path: KeyPath
    cause: str
    warning: bool = False


class Job:
    name: ClassVar[str]
    has_one_owner: ClassVar[bool] = False

    def __init__(self, spine: Spine, config: Config) -> None:
        """Does no I/O. A subclass fills in the attributes below, which then stay as they are."""
        self.spine = spine
        self.config = config
        self.ownership = Ownership(spine.database, self.name) if self.has_one_owner else None
        self.inbox: Inbox[Any] | None = None
        self.workers: Sequence[Worker] = ()
        self.subscriptions: Sequence[Subscription[Any]] = ()
        self.steps: Mapping[str, Callable[[Any], Awaitable[None]]] = {}
        """Timeline steps of this job, by key. Each validates its own argument."""
        self.exclusive = asyncio.Lock()
        """Held by each transaction of an owner, so that its memory has one writer."""

    @classmethod
    def check(cls, config: Config) -> Sequence[SettingFault]:
        """Runs without a database: in `gridwarden check`, and before a start or a reload."""
        return ()

    async def start(self) -> None:
        """Runs in every process before any intake, and is repeated after an outage."""

    async def take_over(self) -> None:
        """Load the owner's state. Must let the event loop turn every few seconds."""

    def stand_down(self) -> None:
        """Forget the owner's state."""

    async def reconfigure(self, config: Config, cause: CauseId) -> None:
        """Switch to a configuration that has passed `check`. Repeated after an outage."""
        self.config = config

    async def close(self) -> None:
        """Release clients and child processes."""

    def retention(self) -> Sequence[Retention]:
        return ()

    async def observe(self) -> Mapping[str, Any]:
        """This job's keys of a timeline's trace, as JSON data."""
        return {}

    async def gauges(self) -> Mapping[str, Mapping[str, int]]:
        """Counts for the metrics, by gauge and status: `{"elements": {"Banned": 3}}`."""
        return {}

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        """A transaction of this job.

        If the job has one owner, the transaction checks the owner's epoch, and only one runs at a
        time.
        """
        if self.ownership is None:
            async with self.spine.transaction() as transaction:
                yield transaction
            return
        async with self.exclusive, self._fenced(self.ownership) as transaction:
            yield transaction

    @asynccontextmanager
    async def _fenced(self, ownership: Ownership) -> AsyncIterator[Transaction]:
        transaction = None
        try:
            async with self.spine.transaction() as transaction:
                await ownership.check(transaction.connection)
                # Until the state is loaded, only `take_over` itself may write.
                if not ownership.active.is_set() and asyncio.current_task() is not ownership.loader:
                    raise NotOwnerError(f"the {self.name} job is still loading")
                yield transaction
        except BaseException:
            if transaction and transaction.committing:
                # The commit may have landed, so memory cannot be trusted: load it afresh.
                ownership.resign()
            raise
