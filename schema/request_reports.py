"""Requests counted in groups, and commands on all requests that match a filter."""

from pydantic import BaseModel, ConfigDict, field_validator

from gridwarden.schema.commands import Reasoned
from gridwarden.schema.faults import InputError
from gridwarden.schema.request_views import RequestFilter
from gridwarden.schema.times import Instant


class _Answer(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class ErrorGroup(_Answer):
    cause: str
    """The kind of error, such as `storage-full` or `not-registered`."""
    storage: str | None
    """The storage at fault. If none is: the target, provided that the whole group shares it."""
    operation: str
    requests: int
    failed: int
    """How many of them have given up. The others are still trying."""
    example: str
    """The error of one of them."""
    first: Instant
    last: Instant


class FailedLink(_Answer):
    source: str | None
    target: str | None
    requests: int
    cause: str
    """The commonest one."""


class Interval(_Answer):
    time: Instant
    """Its start."""
    done: int = 0
    failed: int = 0
    canceled: int = 0


class Activity(_Answer):
    step: int
    """The length of each interval, in seconds."""
    items: list[Interval]


class BulkCommand(Reasoned):
    filter: RequestFilter
    dry_run: bool = False
    """Only count."""

    @field_validator("filter")
    @classmethod
    def _selects_something(cls, wanted: RequestFilter) -> RequestFilter:
        if all(value is None for _, value in wanted):
            raise InputError("give at least one condition; an empty filter would match everything")
        return wanted


class BulkOutcome(_Answer):
    matched: int
    """How many requests pass the filter."""
    eligible: int
    """How many of them have a status that allows the command."""
    changed: int
    """Zero in a dry run."""
