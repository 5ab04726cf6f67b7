"""What the API takes and gives about requests, besides the requests themselves."""

from uuid import UUID

from pydantic import BaseModel, ConfigDict, Field

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.names import Name
from gridwarden.schema.requests import Request, RequestStatus
from gridwarden.schema.times import Moment
from gridwarden.schema.wire import Count, WireTime


class RequestFilter(ClosedModel):
    name: Name | None = None
    status: RequestStatus | None = None
    owner: Name | None = None
    group: Name | None = None
    job: Count | None = None
    type: Name | None = None
    """Of the current operation; in a request that is Done, of the last."""
    held_by: Name | None = None
    """A storage whose status holds the request."""
    held: bool | None = None
    failing: bool | None = None
    """Unfinished and not held, with an error from its latest attempt."""
    search: Name | None = None
    """Part of the name, in any letter case."""
    since: Moment | None = None
    """The earliest `LastUpdate`."""
    until: Moment | None = None
    finished: bool | None = None
    """Done, Failed or Canceled."""
    storage: Name | None = None
    """A storage that the request names, waits for, or fails at."""
    cause: Name | None = None
    """Of a failure, as `requests errors` lists it. `storage` then means that failure's."""


class RequestRow(BaseModel):
    """A request without its operations."""

    id: int = Field(serialization_alias="RequestID")
    name: str = Field(serialization_alias="RequestName")
    owner: str | None = Field(serialization_alias="Owner")
    owner_group: str | None = Field(serialization_alias="OwnerGroup")
    job_id: int = Field(serialization_alias="JobID")
    status: RequestStatus = Field(serialization_alias="Status")
    type: str = Field(serialization_alias="Type")
    error: str | None = Field(serialization_alias="Error")
    held_by: list[str] = Field(serialization_alias="HeldBy")
    storages: list[str] = Field(default=[], serialization_alias="Storages")
    """Those that its operations name."""
    updated_at: WireTime = Field(serialization_alias="LastUpdate")


class RequestSummary(BaseModel):
    requests: dict[RequestStatus, int]
    types: dict[str, dict[RequestStatus, int]]
    """The same by the type of the current operation, or else of the last."""
    held: dict[str, int]
    """How many requests each storage's status holds."""
    held_requests: int = Field(serialization_alias="heldRequests")


class Selection(ClosedModel):
    """Which Waiting request is meant. Of several, the one that has been due for longest."""

    model_config = ConfigDict(populate_by_name=True)

    request_id: Count | None = Field(default=None, alias="RequestID")
    name: Name | None = Field(default=None, alias="RequestName")
    type: Name | None = Field(default=None, alias="Type")


class Lease(BaseModel):
    lease: UUID
    """To be shown when renewing the lease and when giving the request back."""
    seconds: float
    """How long it lasts from now, unless it is renewed."""


class Assignment(Lease):
    request: Request


class Replica(BaseModel):
    storage: str = Field(serialization_alias="SE")
    pfn: str | None = Field(serialization_alias="PFN")


class CatalogFile(BaseModel):
    lfn: str = Field(serialization_alias="LFN")
    size: int | None = Field(serialization_alias="Size")
    checksum_type: str | None = Field(serialization_alias="ChecksumType")
    checksum: str | None = Field(serialization_alias="Checksum")
    guid: str | None = Field(serialization_alias="GUID")
    replicas: list[Replica] = Field(serialization_alias="Replicas")
