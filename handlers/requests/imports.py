"""Takes over another system's requests, under the identifiers that its clients have stored."""

from typing import Any

from pydantic import ValidationError

from gridwarden.handlers.requests import store
from gridwarden.handlers.requests.core import progress
from gridwarden.handlers.requests.runner.abandoned import abandon
from gridwarden.handlers.requests.runner.executor import Executor
from gridwarden.handlers.requests.store import Stored
from gridwarden.handlers.spine.causes import CauseId, Operator
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.pacing import paced
from gridwarden.schema.faults import ConflictError, InputError, describe
from gridwarden.schema.imports import ImportedRequests, ImportOutcome
from gridwarden.schema.requests import FileStatus, Request, RequestStatus

sql = Statements(__file__)

ID_GAP = 1_000_000
"""Left free above the other system's identifiers, since it may go on giving more."""

_ENDED_FOR_GOOD = (RequestStatus.DONE, RequestStatus.CANCELED)


async def adopt(
    transaction: Transaction, executor: Executor, imported: ImportedRequests, operator: Operator
) -> ImportOutcome:
    """A request that is here already stays as it is, unless the other system has ended it."""
    outcome, requests = ImportOutcome(), {}
    async for wire in paced(imported.requests):
        try:
            request = _read(wire, executor)
            requests[request.request_id or 0] = request
        except (InputError, ValidationError) as error:
            outcome.omissions.append(f"request {wire.get('RequestID')!s:.20}: {describe(error)}")

    connection, new = transaction.connection, []
    await connection.execute(sql.one_import_at_a_time)
    await connection.execute(sql.reserve_ids, max([imported.highest_id, *requests]), ID_GAP)
    present = {row["id"] for row in await connection.fetch(sql.lock_present, list(requests))}
    action = f"imported {len(requests)} requests" if requests else "reserved imported request ids"
    cause = transaction.record_command(operator, action)
    async for request_id, request in paced(list(requests.items())):
        if request_id not in present:
            outcome.notes += _restart_transfers(request)
            new.append(_admit(transaction, request_id, request, cause))
            outcome.copied += 1
            continue
        try:
            ended = await _follow_ending(transaction, executor, request_id, request, cause)
            outcome += ImportOutcome(copied=ended, unchanged=not ended)
        except ConflictError as error:
            outcome.omissions.append(f"request {request_id}: {error}")
    await store.add(transaction, new)
    return outcome


def _read(wire: dict[str, Any], executor: Executor) -> Request:
    request = Request.model_validate(wire)
    if not 0 < (request.request_id or 0) < 2**62:
        raise InputError("RequestID: required, and below 2^62")
    if request.status not in _ENDED_FOR_GOOD or not (request.name and request.operations):
        executor.handlers.validate(request)
    return request


def _restart_transfers(request: Request) -> list[str]:
    """The other system's FTS jobs would never report here, so their files wait again."""
    scheduled = [unit for each in request for unit in progress.units(each, FileStatus.SCHEDULED)]
    for unit in scheduled:
        progress.set_status(unit, FileStatus.WAITING)
    note = f"request {request.request_id}: was Scheduled in FTS, and starts those transfers again"
    return [note] if scheduled and not request.status.is_final else []


def _admit(transaction: Transaction, request_id: int, request: Request, cause: CauseId) -> Stored:
    now, submitted = transaction.now, request.submit_time
    progress.admit(request, request_id, now)
    request.overwrite(submit_time=submitted or now)
    # Not `Stored.record`: the other system has already acted on the end of a finished request.
    change = f"is imported as {request.status}"
    origin = store.record(transaction, request_id, str(request.name), change, cause)
    return Stored(request_id, request, origin, due=max(now, request.not_before or now))


async def _follow_ending(
    transaction: Transaction, executor: Executor, request_id: int, theirs: Request, cause: CauseId
) -> bool:
    stored = Stored.load(await store.fetch(transaction.connection, request_id))
    ours = stored.request
    if ours.name != theirs.name or theirs.creation_time not in (None, ours.creation_time):
        raise ConflictError(f"its id belongs to {ours.name} here; delete that request and repeat")
    if theirs.status not in _ENDED_FOR_GOOD or ours.status in _ENDED_FOR_GOOD:
        return False
    abandon(transaction, stored)
    await store.update(transaction, [_admit(transaction, request_id, theirs, cause)])
    transaction.on_commit(lambda: executor.interrupt(request_id))
    return True
