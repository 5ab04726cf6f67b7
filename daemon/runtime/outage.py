"""Tells of an outage when it begins, now and then while it lasts, and when it ends."""

import time

import structlog

from gridwarden.schema.faults import describe

log = structlog.get_logger()

RETRY_SECONDS = 0.5
_REMINDER_SECONDS = 60


class Outage:
    def __init__(self, service: str) -> None:
        self._service = service
        self._reported_at: float | None = None

    def note(self, error: BaseException) -> None:
        now = time.monotonic()
        if self._reported_at is None or now - self._reported_at > _REMINDER_SECONDS:
            self._reported_at = now
            # A timeout or a closed connection is caused by a CancelledError, which says nothing.
            cause = error.__cause__ if isinstance(error.__cause__, Exception) else error
            log.warning(f"waiting for the {self._service}", error=describe(cause))

    def end(self) -> None:
        if self._reported_at is not None:
            self._reported_at = None
            log.info(f"the {self._service} is back")
