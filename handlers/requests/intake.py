"""Requests that scenarios ask for: one for each match, cancelled when the match ends."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress

import structlog
from pydantic import JsonValue, ValidationError

from gridwarden.handlers.requests import store
from gridwarden.handlers.requests.commands import Commands, lock
from gridwarden.handlers.spine.causes import CauseId
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.followups import RequestWanted
from gridwarden.handlers.spine.rejections import Rejection, reject
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.tasks import Task
from gridwarden.handlers.spine.work.topics import TaskKind
from gridwarden.schema import limits
from gridwarden.schema.faults import InputError, NotFoundError, describe
from gridwarden.schema.queues import Queue
from gridwarden.schema.requests import Request
from gridwarden.schema.text import storable

sql = Statements(__file__)
log = structlog.get_logger()

WANTED = TaskKind("requests.wanted", RequestWanted)


class ScenarioRequests:
    def __init__(
        self, parse: Callable[[dict[str, JsonValue]], Request], commands: Commands
    ) -> None:
        self._parse = parse
        self._commands = commands

    async def follow_up(
        self, transaction: Transaction, tasks: Sequence[Task[RequestWanted]]
    ) -> None:
        for task in tasks:
            key, wire = task.payload.key.encode(), task.payload.request
            [(is_new, request_id)] = await transaction.connection.fetch(
                sql.note, key, transaction.now
            )
            if wire is not None and is_new:
                await self._submit(transaction, key, wire, task.cause)
            elif wire is None and request_id is not None:
                with suppress(NotFoundError):
                    stored = await lock(transaction, request_id)
                    if not stored.request.status.is_final:
                        await self._commands.withdraw(transaction, stored, task.cause)

    async def _submit(
        self,
        transaction: Transaction,
        key: bytes,
        wire: dict[str, JsonValue],
        cause: CauseId | None,
    ) -> None:
        try:
            request = self._parse(wire)
        except (ValidationError, InputError) as fault:
            await _reject(transaction, wire, storable(describe(fault)), cause)
            return
        [request_id] = await store.insert(transaction, [(request, cause)])
        await transaction.connection.execute(sql.link, key, request_id)


async def _reject(
    transaction: Transaction, wire: dict[str, JsonValue], reason: str, cause: CauseId | None
) -> None:
    """Set it aside as if it had come through the queue, so that it can be seen and replayed."""
    name = storable(str(wire.get("RequestName") or "without a name"))[: limits.NAME_BYTES]
    refusal = store.record(transaction, 0, name, f"is refused: {reason}", cause)
    rejection = Rejection(None, reason, json.dumps(wire).encode(), refusal)
    await reject(transaction, Queue.REQUEST_SUBMITTED, [rejection])
    transaction.on_commit(
        lambda: log.error("a scenario's request is refused", request=name, reason=reason)
    )
