"""Finds the one bad item in a batch, so that its neighbours can apply."""

from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from gridwarden.handlers.spine.errors import DatabaseUnavailableError, NotOwnerError
from gridwarden.handlers.spine.spine import Begin, Result, transact
from gridwarden.handlers.spine.transaction import Transaction

Entry = TypeVar("Entry")


class Batches:
    """Runs batches in transactions, and sets a bad item aside.

    Bad items are rare and savepoints are slow. So a batch first runs without savepoints, and runs
    again with them only if it fails.
    """

    def __init__(self, begin: Begin) -> None:
        self._begin = begin
        self._needs_savepoints = False
        """Whether the next batch needs savepoints.

        This is kept between calls, because a failure can end the ownership before the second try
        begins.
        """

    async def transact(self, work: Callable[[Transaction], Awaitable[Result]]) -> Result:
        attempt = None

        async def without_savepoints(transaction: Transaction) -> Result:
            nonlocal attempt
            attempt, transaction.isolates = transaction, False
            return await work(transaction)

        if not self._needs_savepoints:
            try:
                return await transact(self._begin, without_savepoints)
            except (DatabaseUnavailableError, NotOwnerError):
                raise
            except Exception:
                if attempt is None or attempt.committing:
                    raise
                self._needs_savepoints = True
        result = await transact(self._begin, work)
        self._needs_savepoints = False
        return result


async def apply_isolating(
    transaction: Transaction,
    entries: Sequence[Entry],
    apply: Callable[[Transaction, Sequence[Entry]], Awaitable[None]],
    on_failure: Callable[[Entry, Exception], Awaitable[None]],
) -> None:
    """Apply `entries` in order, halving a batch that fails until the culprits stand alone."""
    if not entries:
        return
    if not transaction.isolates:
        await apply(transaction, entries)
        return
    try:
        async with transaction.savepoint():
            await apply(transaction, entries)
        return
    except (DatabaseUnavailableError, NotOwnerError):
        raise
    except Exception as error:
        if len(entries) == 1:
            await on_failure(entries[0], error)
            return
    middle = len(entries) // 2
    for half in (entries[:middle], entries[middle:]):
        await apply_isolating(transaction, half, apply, on_failure)
