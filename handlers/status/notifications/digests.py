"""Takes notices past the silences and into digests, up to where they become deliveries."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from pydantic import TypeAdapter

from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.spine import Spine, transact
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.handlers.spine.work.workers import Worker
from gridwarden.handlers.status.core.matching import Conditions
from gridwarden.handlers.status.core.notices import STATUS_CHANGED, Notice
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.rulebook import Rulebook
from gridwarden.schema.matching import Match

sql = Statements(__file__)

_NOTICE = TypeAdapter(Notice)
_LONGEST_DIGEST = 5000


@dataclass(frozen=True)
class Delivery:
    action: str
    notices: list[Notice]


DELIVERY = TaskKind("status-notify", Delivery)


class Letter(NamedTuple):
    notice: Notice
    actions: Sequence[str]
    cause: CauseId | None
    about: Row | None
    """What a silence must match. None: it cannot be silenced."""


async def post(transaction: Transaction, rulebook: Rulebook, letters: Sequence[Letter]) -> None:
    connection, now = transaction.connection, transaction.now
    stored = await connection.fetch(sql.silences, now)
    silences = [Conditions.of(Match.model_validate(match)) for (match,) in stored]
    held = []
    for notice, actions, cause, about in letters:
        if about and any(silence.hold_for(about) for silence in silences):
            continue
        for action in actions:
            window = rulebook.notifiers[action].window
            if window and notice.type == STATUS_CHANGED:
                body = _NOTICE.dump_json(notice)
                held.append((action, notice.site or "", now + window, body, cause))
            else:
                transaction.schedule(DELIVERY, Delivery(action, [notice]), cause)
    if held:
        await connection.execute(sql.hold, *zip(*held, strict=True))
        transaction.wake(DigestWorker.name)


class DigestWorker(Worker):
    name = "status-digest"

    def __init__(self, spine: Spine) -> None:
        self._spine = spine

    async def next_due(self) -> datetime | None:
        async with self._spine.database.connection() as connection:
            due: datetime | None = await connection.fetchval(sql.next_due)
        return due

    async def turn(self) -> bool:
        return await transact(self._spine.transaction, self._gather)

    async def _gather(self, transaction: Transaction) -> bool:
        rows = await transaction.connection.fetch(
            sql.take_digests, transaction.now, _LONGEST_DIGEST
        )
        for (action, _), digest in groupby(rows, itemgetter("action", "site")):
            entries = list(digest)
            notices = [_NOTICE.validate_json(entry["notice"]) for entry in entries]
            transaction.schedule(DELIVERY, Delivery(action, notices), entries[0]["cause"])
        return bool(rows)
