"""Work in other systems that no request wants any more, and that has to be told to stop."""

from dataclasses import dataclass

from pydantic import JsonValue

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.requests.store import Stored
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.leases import LEASE
from gridwarden.handlers.spine.work.topics import TaskKind


@dataclass(frozen=True)
class Abandoned:
    type: str
    identity: Identity
    memory: dict[str, JsonValue]


ABANDON = TaskKind("requests.abandon", Abandoned)


def abandon(transaction: Transaction, stored: Stored) -> None:
    """Hand whatever the request's handler remembers to that handler's `abandon`."""
    if stored.memory is None:
        return
    memory = stored.memory
    work = Abandoned(stored.lane().type, stored.identity(), memory)
    # Another daemon may be starting that work at this moment, so it is stopped once more later.
    for due in (transaction.now, transaction.now + 2 * LEASE):
        transaction.schedule(ABANDON, work, stored.origin, due=due)
    stored.memory = None
    transaction.on_rollback(lambda: setattr(stored, "memory", memory))
