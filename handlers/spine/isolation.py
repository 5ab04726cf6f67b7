"""Finds the one bad item in a batch, so that its neighbours can apply."""

from collections.abc import Awaitable, Callable, Sequence
from typing import TypeVar

from gridwarden.handlers.spine.errors import DatabaseUnavailableError, NotOwnerError
from gridwarden.handlers.spine.spine import Begin, Result, transact
from gridwarden.handlers.spine.transaction import Transaction

Entry = TypeVar("Entry")


async def transact_batch(begin: Begin, work: Callable[[Transaction], Awaitable[Result]]) -> Result:
    """`transact` for work that isolates. Bad items are rare, so it first tries without that."""
    attempt = None

    async def hope(transaction: Transaction) -> Result:
        nonlocal attempt
        attempt, transaction.isolates = transaction, False
        return await work(transaction)

    try:
        return await transact(begin, hope)
    except (DatabaseUnavailableError, NotOwnerError):
        raise
    except Exception:
        if attempt is None or attempt.committing:
            raise
    return await transact(begin, work)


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
