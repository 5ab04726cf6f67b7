"""The HTTP status and the words for each error that a route may raise."""

import asyncpg
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError

from gridwarden.handlers.spine.errors import DatabaseUnavailableError, NotOwnerError
from gridwarden.schema.faults import (
    ConflictError,
    InputError,
    NotFoundError,
    describe,
    describe_detail,
)
from gridwarden.schema.text import storable

# A cause may quote what was sent, such as a key of several megabytes.
_LONGEST_DETAIL = 20_000
_STATUS_CODES: dict[type[Exception], int] = {
    NotFoundError: 404,
    ConflictError: 409,
    InputError: 400,
    ValidationError: 400,
    RequestValidationError: 400,
    # Text or a number that PostgreSQL cannot hold, such as NUL in a filter.
    asyncpg.DataError: 400,
    DatabaseUnavailableError: 503,
    NotOwnerError: 503,
}
EXPECTED_ERRORS = tuple(_STATUS_CODES)


def status_and_detail(error: Exception) -> tuple[int, str]:
    code = next(code for kind, code in _STATUS_CODES.items() if isinstance(error, kind))
    # A bad filter in a body gets the status that one in a query does.
    return 422 if _is_about_filter(error) else code, storable(_detail(error)[:_LONGEST_DETAIL])


def _is_about_filter(error: Exception) -> bool:
    details = error.errors() if isinstance(error, RequestValidationError) else ()
    return any(detail["loc"][:2] == ("body", "filter") for detail in details)


def _detail(error: Exception) -> str:
    if isinstance(error, RequestValidationError):
        if isinstance(error.body, bytes):  # FastAPI parses only a body that is labelled as JSON.
            return "send the body with the header Content-Type: application/json"
        # The first step of each place only says whether it is in the body or the query.
        details = (detail | {"loc": detail["loc"][1:]} for detail in error.errors()[:5])
        return "; ".join(map(describe_detail, details))
    if isinstance(error, DatabaseUnavailableError):
        return "the database is unavailable; try again"
    return str(error) if isinstance(error, NotOwnerError) else describe(error)
