"""What every part of the status job shares: the present rules, and a way to get an enforcer."""

from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Mapping
from contextlib import asynccontextmanager
from typing import TypeVar

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.spine import Spine, transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.views import Backlog, Backlogs, DeducedStates
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.handlers.status.decisions.elements import LoadedElements
from gridwarden.handlers.status.decisions.enforcer import Enforcer
from gridwarden.handlers.status.measurements.sources import feeds_of
from gridwarden.schema.config import Config

Outcome = TypeVar("Outcome")
Work = TypeVar("Work")


async def _no_backlogs(connection: Connection, storages: Collection[str]) -> Mapping[str, Backlog]:
    return {}


class StatusContext:
    def __init__(
        self,
        spine: Spine,
        config: Config,
        deduced_states: DeducedStates,
        backlogs: Backlogs | None = None,
    ) -> None:
        self.spine = spine
        self.backlogs = backlogs or _no_backlogs
        self._deduced_states = deduced_states
        self.adopt(config)

    def adopt(self, config: Config) -> None:
        self.config = config
        self.rulebook = Rulebook(config.status, config.storage, feeds_of(config))

    def loaded(self, connection: Connection, rulebook: Rulebook | None = None) -> LoadedElements:
        """For reading only."""
        rules, now = rulebook or self.rulebook, self.spine.clock.now()
        return LoadedElements(connection, rules, self._deduced_states, now, lock=False)

    @asynccontextmanager
    async def enforcer(self, transaction: Transaction) -> AsyncIterator[Enforcer]:
        await transaction.writer.send()  # An earlier enforcer's rows may be waiting there.
        enforcer = Enforcer(transaction, self.rulebook, self._deduced_states)
        yield enforcer
        await enforcer.close()

    def with_enforcer(
        self, handle: Callable[[Enforcer, Work], Awaitable[None]]
    ) -> Callable[[Transaction, Work], Awaitable[None]]:
        """A handler of messages or tasks, in the form that the spine calls."""

        async def handler(transaction: Transaction, work: Work) -> None:
            async with self.enforcer(transaction) as enforcer:
                await handle(enforcer, work)

        return handler

    async def transact(self, work: Callable[[Enforcer], Awaitable[Outcome]]) -> Outcome:
        """Run `work` with an enforcer, in a transaction of its own."""

        async def run(transaction: Transaction) -> Outcome:
            async with self.enforcer(transaction) as enforcer:
                return await work(enforcer)

        return await transact(self.spine.transaction, run)
