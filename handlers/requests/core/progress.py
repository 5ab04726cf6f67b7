"""How attempts, results and an operator's retry change a request."""

from datetime import datetime
from itertools import count

from gridwarden.schema.requests import (
    File,
    FileStatus,
    Operation,
    OperationStatus,
    Request,
    RequestStatus,
)

Unit = File | Operation
"""What has a status and attempts of its own: a file, or an operation without files."""


def units(operation: Operation, *statuses: FileStatus) -> list[Unit]:
    if operation.files:
        return [file for file in operation.files if file.status in statuses]
    return [operation] if operation.progress.value in statuses else []


def set_status(unit: Unit, status: FileStatus, **others: object) -> None:
    if isinstance(unit, File):
        unit.overwrite(status=status, **others)
    else:
        unit.overwrite(given_status=OperationStatus(status), **others)


def succeed(unit: Unit) -> None:
    set_status(unit, FileStatus.DONE, attempt=unit.attempt + 1, error=None)


def fail(unit: Unit, error: str, *, permanent: bool, max_attempts: int) -> bool:
    """Spend an attempt. True if another is to follow."""
    attempt = min(unit.attempt + 1, max(unit.attempt, max_attempts))
    again = not permanent and attempt < max_attempts
    if not again and not permanent:
        error = f"gave up after {attempt} attempt{'s' * (attempt > 1)}: {error}"
    status = FileStatus.WAITING if again else FileStatus.FAILED
    set_status(unit, status, attempt=attempt, error=error)
    return again


def sum_up(operation: Operation) -> str | None:
    """One error for the whole operation."""
    errors = [file.error for file in operation.files if file.error and file.status != "Done"]
    if len(errors) > 1:
        return f"{errors[0]} (and {len(errors) - 1} more file{'s' * (len(errors) > 2)})"
    return errors[0] if errors else operation.error


def reset(request: Request, now: datetime) -> None:
    """Give what has failed a fresh set of attempts, and end any wait."""
    for operation in request:
        for unit in units(operation, FileStatus.FAILED):
            set_status(unit, FileStatus.WAITING, attempt=0, error=None)
        operation.overwrite(error=None)
    request.overwrite(error=None, not_before=now)


def admit(request: Request, request_id: int, now: datetime) -> None:
    """Make a request that came from outside one of ours. Identifiers given elsewhere go."""
    request.overwrite(
        request_id=request_id,
        creation_time=request.creation_time or now,
        submit_time=now,
        not_before=request.not_before or now,
    )
    if request.given_status is RequestStatus.ASSIGNED:
        request.overwrite(given_status=RequestStatus.WAITING)
    number(request, now)


def number(request: Request, now: datetime) -> None:
    """Count operations and files from one, and date new operations."""
    file_ids = count(1)
    for operation_id, operation in enumerate(request, start=1):
        operation.overwrite(
            operation_id=operation_id,
            request_id=request.request_id,
            creation_time=operation.creation_time or now,
            submit_time=operation.submit_time or now,
            last_update=operation.last_update or now,
        )
        for file in operation.files:
            file.overwrite(file_id=next(file_ids), operation_id=operation_id)
