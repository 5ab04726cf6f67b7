"""What every part of the status job shares: the present rules, and a way to open a desk."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import TypeVar

from gridwarden.handlers.spine.database import Connection
from gridwarden.handlers.spine.spine import Spine, transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.views import DeducedStates
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.handlers.status.desk import Desk
from gridwarden.handlers.status.shelf import Shelf
from gridwarden.schema.config import Config

Outcome = TypeVar("Outcome")
Work = TypeVar("Work")


class Office:
    def __init__(self, spine: Spine, config: Config, deduced_states: DeducedStates) -> None:
        self.spine = spine
        self._deduced_states = deduced_states
        self.adopt(config)

    def adopt(self, config: Config) -> None:
        self.config = config
        self.rulebook = Rulebook(config.status, config.storage)

    def shelf(self, connection: Connection, rulebook: Rulebook | None = None) -> Shelf:
        """For reading only."""
        rules, now = rulebook or self.rulebook, self.spine.clock.now()
        return Shelf(connection, rules, self._deduced_states, now, lock=False)

    @asynccontextmanager
    async def desk(self, transaction: Transaction) -> AsyncIterator[Desk]:
        await transaction.writer.send()  # An earlier desk's rows may be waiting there.
        desk = Desk(transaction, self.rulebook, self._deduced_states)
        yield desk
        await desk.close()

    def at_desk(
        self, handle: Callable[[Desk, Work], Awaitable[None]]
    ) -> Callable[[Transaction, Work], Awaitable[None]]:
        """A handler of messages or tasks, in the form that the spine calls."""

        async def handler(transaction: Transaction, work: Work) -> None:
            async with self.desk(transaction) as desk:
                await handle(desk, work)

        return handler

    async def transact(self, work: Callable[[Desk], Awaitable[Outcome]]) -> Outcome:
        """Run `work` at a desk in a transaction of its own."""

        async def run(transaction: Transaction) -> Outcome:
            async with self.desk(transaction) as desk:
                return await work(desk)

        return await transact(self.spine.transaction, run)
