"""Sets items aside, where an operator can see and replay them."""

from collections.abc import Sequence
from typing import NamedTuple

from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.queues import Queue

sql = Statements(__file__)


class Rejection(NamedTuple):
    message_id: str | None
    reason: str
    body: bytes
    cause: CauseId


async def reject(transaction: Transaction, queue: Queue, rejections: Sequence[Rejection]) -> None:
    if not rejections:
        return
    columns = zip(*rejections, strict=True)
    rows = await transaction.connection.fetch(sql.insert, queue, transaction.now, *columns)
    for number, message_id, reason, cause in rows:
        data = {"id": number, "queue": queue, "messageId": message_id, "reason": reason}
        transaction.publish("message.rejected", queue, data, cause)
