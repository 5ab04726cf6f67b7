"""Searches among requests by their columns, for clients that sort and count for themselves."""

from datetime import datetime
from typing import Literal, NamedTuple

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.names import Name
from gridwarden.schema.requests import RequestStatus
from gridwarden.schema.times import Instant
from gridwarden.schema.wire import Count

RequestColumn = Literal[
    "id",
    "name",
    "job_id",
    "owner",
    "owner_group",
    "status",
    "type",
    "error",
    "created_at",
    "updated_at",
]


class RequestSearch(ClosedModel):
    """A request matches a list if its column has any of the values."""

    id: list[Count] | None = None
    name: list[Name] | None = None
    job_id: list[Count] | None = None
    owner: list[Name] | None = None
    owner_group: list[Name] | None = None
    status: list[RequestStatus] | None = None
    type: list[Name] | None = None
    """Of the current operation; in a request that is Done, of the last."""
    after: Instant | None = None
    """This and `before` bound `LastUpdate`, and exclude the bound itself."""
    before: Instant | None = None


class FoundRequest(NamedTuple):
    id: int
    name: str
    job_id: int
    owner: str | None
    owner_group: str | None
    status: str
    error: str | None
    created_at: datetime
    updated_at: datetime
