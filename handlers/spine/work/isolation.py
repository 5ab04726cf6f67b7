"""Finds the one bad item in a batch, so that its neighbours can apply."""

from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from gridwarden.handlers.spine.errors import DatabaseUnavailableError, NotOwnerError
from gridwarden.handlers.spine.spine import Begin, Result, transact
from gridwarden.handlers.spine.transaction import Transaction

Entry = TypeVar("Entry")


class Batches:
    """Transactions for work that isolates. Bad items are rare, so each is first tried without."""

    def __init__(self, begin: Begin) -> None:
        self._begin = begin
        self._is_wary = False
        """Outlasts a call, since a failure may cost the ownership and with it the second try."""

    async def transact(self, work: Callable[[Transaction], Awaitable[Result]]) -> Result:
        attempt = None

        async def hope(transaction: Transaction) -> Result:
            nonlocal attempt
            attempt, transaction.isolates = transaction, False
            return await work(transaction)

        if not self._is_wary:
            try:
                return await transact(self._begin, hope)
            except (DatabaseUnavailableError, NotOwnerError):
                raise
            except Exception:
                if attempt is None or attempt.committing:
                    raise
                self._is_wary = True
        result = await transact(self._begin, work)
        self._is_wary = False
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
