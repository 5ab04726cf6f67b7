"""The stored tasks of placement."""

from datetime import datetime
from enum import StrEnum

from gridwarden.handlers.spine.followups import StorageStatusChanged
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.topics import TaskKind


class Occasion(StrEnum):
    """Why a cycle runs. Each occasion has its own task, so that one cannot postpone another."""

    CHANGE = "change"
    DEADLINE = "deadline"
    INTERVAL = "interval"


CYCLE = TaskKind("placement.cycle", Occasion)
STORAGE_CHANGED = TaskKind("placement.storage-changed", StorageStatusChanged)
INDEX_RECORDS = TaskKind("placement.index-records", datetime)


def schedule_cycle(
    transaction: Transaction,
    occasion: Occasion = Occasion.CHANGE,
    due: datetime | None = None,
    *,
    replace: bool = True,
) -> None:
    transaction.schedule(CYCLE, occasion, None, due=due, key=occasion, replace=replace)
