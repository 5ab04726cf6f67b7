"""Lists, replays and discards the items that were set aside."""

import json
from collections.abc import Mapping
from operator import itemgetter

from asyncpg import Record

from gridwarden.daemon.intake.intake import Intake
from gridwarden.daemon.intake.message import Message
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.paging import fetch_fitting
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.answers import Answer
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.pages import Page, cut_page, rows_to_fetch
from gridwarden.schema.queues import Queue
from gridwarden.schema.rejected import RejectedItem

sql = Statements(__file__)


class Rejected:
    def __init__(self, spine: Spine, intakes: Mapping[Queue, Intake]) -> None:
        self._spine = spine
        self._intakes = intakes

    async def page(self, queue: Queue | None, after: int, limit: int) -> Page[RejectedItem]:
        async with self._spine.database.connection() as connection:
            rows, limit = await fetch_fitting(
                connection, sql.page, queue, after, rows_to_fetch(limit), limit=limit
            )
            total = await connection.fetchval(sql.count, queue)
        return cut_page(rows, limit, total, _as_item, itemgetter("id"))

    async def body(self, number: int) -> bytes:
        async with self._spine.database.connection() as connection:
            return bytes((await _find(connection, sql.body, number))["body"])

    async def replay(self, number: int, operator: Operator) -> Answer:
        """Apply the item as a new message. If it is rejected again, it gets a new number."""

        async def take(transaction: Transaction) -> Message:
            row = await _find(transaction.connection, sql.take, number)
            cause = transaction.record_command(operator, f"replayed rejected item {number}")
            origin = " ".join(filter(None, (row["message_id"], "replayed")))
            return Message(row["body"], origin, parent=cause)

        async with self._spine.database.connection() as connection:
            queue = Queue((await _find(connection, sql.queue, number))["queue"])
        return await self._intakes[queue].accept_stored(take)

    async def discard(self, number: int, operator: Operator) -> None:
        async with self._spine.transaction() as transaction:
            await _find(transaction.connection, sql.take, number)
            transaction.record_command(operator, f"discarded rejected item {number}")


async def _find(connection: Connection, statement: str, number: int) -> Record:
    if row := await connection.fetchrow(statement, number):
        return row
    raise NotFoundError(f"there is no rejected item {number}")


def _as_item(row: Record) -> RejectedItem:
    return RejectedItem(**{**row, "body": _as_text(row["body"])})


def _as_text(body: bytes) -> str:
    return body.decode(json.detect_encoding(body), errors="backslashreplace")
