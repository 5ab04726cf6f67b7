"""Requests in the database, and the cause and the event that go with each change."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple, Self

import orjson
from asyncpg import Record
from pydantic import JsonValue

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.requests.core import progress
from gridwarden.handlers.requests.core.fair_share import Lane, lane_of
from gridwarden.handlers.requests.failures import Failure
from gridwarden.handlers.spine.causes import CauseId, CauseKind
from gridwarden.handlers.spine.db.database import Connection, Database
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.pacing import paced
from gridwarden.handlers.spine.work.topics import Topic
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.request_digest import digest
from gridwarden.schema.requests import File, Request, RequestStatus

sql = Statements(__file__)

EXECUTOR = "requests"
"""The worker to wake when a request becomes ready."""
Memory = dict[str, JsonValue]

# COPY takes three round trips, which only many rows repay.
_MOST_WITHOUT_COPY = 20


@dataclass(frozen=True)
class JobRequestDone:
    job_id: int
    request_id: int
    name: str
    identity: Identity
    digest: str
    time: datetime
    job_told: bool = False
    """The job had not completed yet when it was first told."""


JOB_REQUEST_DONE = Topic[JobRequestDone]("requests.job-request-done")


@dataclass
class Stored:
    """A request with what the database keeps beside it."""

    id: int
    request: Request
    origin: CauseId
    resumed_by: CauseId | None = None
    memory: Memory | None = None
    due: datetime | None = None
    """When it runs next, unless it has finished. None: when a storage's status changes."""
    failures: list[Failure] = field(default_factory=list)
    """What lies behind the request's error."""

    @classmethod
    def load(cls, row: Record) -> Self:
        wire = orjson.loads(row["document"])
        _apply_progress(wire, row["progress"])
        wire |= {"Status": row["status"], "Error": row["error"], "LastUpdate": row["updated_at"]}
        files = [operation.pop("Files") for operation in wire["Operations"]]
        request = Request.model_validate(wire)
        for operation, its_files in zip(request, files, strict=True):
            operation.overwrite(files=[File.restore(file) for file in its_files])
        if row["retried_at"]:
            # A retry of many requests changes only their rows, and leaves the documents to this.
            progress.reset(request, row["retried_at"])
        stored = cls(
            row["id"], request, row["origin"], row["resumed_by"], row["memory"], row["due"]
        )
        if row["error"] and row["failures"]:
            stored.failures = [Failure(**failure) for failure in orjson.loads(row["failures"])]
        return stored

    def identity(self) -> Identity:
        request = self.request
        return Identity(request.owner or request.owner_dn, request.owner_group)

    def lane(self) -> Lane:
        request = self.request
        return lane_of(request, request.current or request[-1], sum(map(len, request)))

    def record(self, transaction: Transaction, change: str, *parents: CauseId | None) -> CauseId:
        """Record `change` with what explains it, and tell the world if the request has ended."""
        request = self.request
        cause = record(transaction, self.id, str(request.name), change, *parents)
        if (status := request.status).is_final:
            data = {
                "RequestID": self.id,
                "RequestName": request.name,
                "Owner": request.owner,
                "OwnerGroup": request.owner_group,
                "SourceComponent": request.source_component,
                "JobID": request.job_id,
                "Status": status,
                "Error": request.error,
            }
            transaction.publish("request.finished", str(request.name), data, cause)
        if status is RequestStatus.DONE and request.job_id:
            name, now = str(request.name), transaction.now
            done = JobRequestDone(
                request.job_id, self.id, name, self.identity(), digest(request), now
            )
            transaction.announce(JOB_REQUEST_DONE, done, cause)
        return cause


class _Row(NamedTuple):
    id: int
    name: str | None
    owner: str | None
    owner_group: str | None
    job_id: int
    status: str
    error: str | None
    updated_at: datetime
    stage: str
    type: str
    lane: int
    due: datetime | None
    memory: Memory | None
    document: str
    storages: str
    failures: str | None


def record(
    transaction: Transaction, request_id: int, name: str, change: str, *parents: CauseId | None
) -> CauseId:
    summary = f"request {name} {change}"
    return transaction.record(
        CauseKind.REQUEST, summary, *parents, subject=name, aspect=str(request_id)
    )


def _apply_progress(wire: dict[str, Any], states: Sequence[dict[str, Any]]) -> None:
    if not states:
        return
    latest = {(state["OperationID"], state.get("FileID")): state for state in states}
    for operation in wire["Operations"]:
        for part in (operation, *operation.get("Files", ())):
            part.update(latest.get((part["OperationID"], part.get("FileID")), ()))


def _row(stored: Stored, now: datetime) -> _Row:
    request = stored.request
    if request.given_status is RequestStatus.ASSIGNED:
        request.overwrite(given_status=RequestStatus.WAITING)
    document = request.model_dump_json(by_alias=True, exclude_none=True)
    status = request.status
    if status.is_final:
        stage, due = "finished", None
    else:
        stage, due = "ready" if stored.due and stored.due <= now else "asleep", stored.due
    return _Row(
        stored.id,
        request.name,
        request.owner or request.owner_dn,
        request.owner_group,
        request.job_id,
        status,
        request.error,
        now,
        stage,
        *stored.lane(),
        due,
        stored.memory,
        document,
        ",".join({name: None for each in request for name in (*each.source_se, *each.target_se)}),
        orjson.dumps(stored.failures).decode() if request.error and stored.failures else None,
    )


async def insert(
    transaction: Transaction, submitted: Sequence[tuple[Request, CauseId | None]]
) -> list[int]:
    """Store new requests, each with what caused it, and return their identifiers."""
    if not submitted:
        return []
    now, new = transaction.now, []
    ids: list[int] = await transaction.connection.fetchval(sql.new_ids, len(submitted))
    async for request_id, (request, cause) in paced(zip(ids, submitted, strict=True)):
        progress.admit(request, request_id, now)
        stored = Stored(request_id, request, CauseId(0), due=max(now, request.not_before or now))
        status = request.status
        change = "submitted" if status is RequestStatus.WAITING else f"submitted {status}"
        stored.origin = stored.record(transaction, change, cause)
        new.append(stored)
    await add(transaction, new)
    return ids


async def add(transaction: Transaction, new: Sequence[Stored]) -> None:
    """Write requests that have their identifiers and origins already."""
    if not new:
        return
    rows = [(*_row(stored, transaction.now), stored.origin) async for stored in paced(new)]
    if len(rows) <= _MOST_WITHOUT_COPY:
        await transaction.connection.execute(sql.insert, *zip(*rows, strict=True))
    else:
        columns = (*_Row._fields, "origin")
        await transaction.connection.copy_records_to_table(
            "requests", records=rows, columns=columns
        )
    transaction.wake(EXECUTOR, min(stored.due or transaction.now for stored in new))


async def update(transaction: Transaction, changed: Sequence[Stored]) -> None:
    """Write requests whose rows this transaction has locked."""
    if rows := [_row(stored, transaction.now) for stored in changed]:
        await transaction.connection.execute(sql.update, *zip(*rows, strict=True))
        transaction.wake(EXECUTOR)


async def read_request(database: Database, request_id: int) -> Request:
    async with database.connection() as connection:
        return Stored.load(await fetch(connection, request_id)).request


async def fetch(connection: Connection, request_id: int, *, lock: bool = False) -> Record:
    if lock:
        # Progress is read by a second statement, which sees all that was saved until the lock.
        await connection.execute(sql.lock, request_id)
    if row := await connection.fetchrow(sql.get, request_id):
        return row
    raise NotFoundError(f"there is no request {request_id}")
