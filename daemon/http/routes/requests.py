"""Requests, in DIRAC's wire form, and the built-in catalog."""

from contextlib import suppress
from json import JSONDecodeError
from typing import Annotated, Literal
from uuid import UUID

from fastapi import APIRouter, Body, Depends, Path, Query
from fastapi import Request as HttpRequest

from gridwarden.daemon.http.dependencies import Operating, Paging, Reader, Running
from gridwarden.schema.commands import Reasoned
from gridwarden.schema.names import Name
from gridwarden.schema.pages import Page, page_of
from gridwarden.schema.request_limits import read_request
from gridwarden.schema.request_reports import (
    Activity,
    BulkCommand,
    BulkOutcome,
    ErrorGroup,
    FailedLink,
)
from gridwarden.schema.request_views import (
    Assignment,
    CatalogFile,
    Lease,
    Replica,
    RequestFilter,
    RequestRow,
    RequestSummary,
    Selection,
)
from gridwarden.schema.requests import Request, RequestStatus
from gridwarden.schema.times import Moment
from gridwarden.schema.wire import Count, Lfn

router = APIRouter(prefix="/api/v1", tags=["requests"])

RequestId = Annotated[int, Path(ge=0, lt=2**63)]
# Left to itself, FastAPI takes a sequence for uploaded files.
Submitted = Annotated[Request, Body()]


async def _read_ahead(call: HttpRequest, _: Operating, daemon: Running) -> None:
    """FastAPI would validate any number of files, and on the event loop.

    It runs this first, and then finds the operations of the body validated already.
    """
    with suppress(JSONDecodeError, UnicodeDecodeError):  # FastAPI will name these.
        wire = await call.json()
        request = await read_request(wire, daemon.config.requests.max_files)
        wire |= {key: request.operations for key in wire if key.lower() == "operations"}


async def _filter(
    name: Name | None = None,
    status: RequestStatus | None = None,
    owner: Name | None = None,
    group: Name | None = None,
    job: Count | None = None,
    type: Annotated[Name | None, Query(description="Of the current operation.")] = None,
    held_by: Annotated[Name | None, Query(description="A storage.")] = None,
    held: bool | None = None,
    failing: Annotated[bool | None, Query(description="Unfinished, after an error.")] = None,
    search: Annotated[Name | None, Query(description="Part of the name.")] = None,
    since: Annotated[Moment | None, Query(description="The earliest `LastUpdate`.")] = None,
    until: Moment | None = None,
    finished: Annotated[bool | None, Query(description="Done, Failed or Canceled.")] = None,
    storage: Annotated[Name | None, Query(description="Named, waited for or failed at.")] = None,
    cause: Annotated[Name | None, Query(description="As `/requests/errors` gives it.")] = None,
) -> RequestFilter:
    return RequestFilter(
        name=name,
        status=status,
        owner=owner,
        group=group,
        job=job,
        type=type,
        held_by=held_by,
        held=held,
        failing=failing,
        search=search,
        since=since,
        until=until,
        finished=finished,
        storage=storage,
        cause=cause,
    )


Chosen = Annotated[RequestFilter, Depends(_filter)]


@router.get("/requests")
async def list_requests(
    _: Reader,
    daemon: Running,
    paging: Paging,
    chosen: Chosen,
    order: Literal["oldest", "newest"] = "oldest",
) -> Page[Request]:
    """Requests with their operations and files. A page ends early once it holds 8 MiB."""
    after = paging.number if paging.cursor else None
    return await daemon.jobs.requests.queries.page(
        chosen, paging.limit, after, newest=order == "newest"
    )


@router.get("/requests/rows")
async def list_request_rows(
    _: Reader,
    daemon: Running,
    paging: Paging,
    chosen: Chosen,
    order: Literal["oldest", "newest"] = "oldest",
) -> Page[RequestRow]:
    """The same list without operations and files, which stays small whatever they hold."""
    after = paging.number if paging.cursor else None
    return await daemon.jobs.requests.queries.rows(
        chosen, paging.limit, after, newest=order == "newest"
    )


@router.post("/requests", status_code=201, dependencies=[Depends(_read_ahead)])
async def create_request(request: Submitted, caller: Operating, daemon: Running) -> Request:
    """Submit one request and get it back as stored. Unlike a message, a bad one is not kept."""
    return await daemon.jobs.requests.commands.create(request, caller.acting(""))


@router.get("/requests/summary")
async def summarise_requests(_: Reader, daemon: Running) -> RequestSummary:
    """How many there are: by status, by operation type, and by the storage that holds them."""
    return await daemon.jobs.requests.queries.summary()


@router.get("/requests/errors")
async def group_errors(
    _: Reader, daemon: Running, paging: Paging, chosen: Chosen
) -> Page[ErrorGroup]:
    """Failed and failing requests by cause, storage and operation, the largest group first."""
    groups = await daemon.jobs.requests.queries.reports.errors(chosen)
    return page_of(groups, paging.number, paging.limit)


@router.get("/requests/errors/links")
async def group_errors_by_link(
    _: Reader, daemon: Running, paging: Paging, chosen: Chosen
) -> Page[FailedLink]:
    """The same requests by source and target."""
    links = await daemon.jobs.requests.queries.reports.links(chosen)
    return page_of(links, paging.number, paging.limit)


@router.get("/requests/activity")
async def count_over_time(_: Reader, daemon: Running, chosen: Chosen) -> Activity:
    """How many requests ended as Done, Failed or Canceled, interval by interval."""
    return await daemon.jobs.requests.queries.reports.activity(chosen)


@router.post("/requests/retry")
async def retry_matching(order: BulkCommand, caller: Operating, daemon: Running) -> BulkOutcome:
    """Retry every Failed or Waiting request that passes a filter."""
    bulk = daemon.jobs.requests.commands.bulk
    return await bulk.retry(order.filter, caller.acting(order.reason), order.dry_run)


@router.post("/requests/cancel")
async def cancel_matching(order: BulkCommand, caller: Operating, daemon: Running) -> BulkOutcome:
    """Cancel every unfinished request that passes a filter."""
    bulk = daemon.jobs.requests.commands.bulk
    return await bulk.cancel(order.filter, caller.acting(order.reason), order.dry_run)


@router.get("/requests/peek")
async def peek_request(
    _: Reader, daemon: Running, name: Name | None = None, type: Name | None = None
) -> Request:
    """The request that `take` would give, left as it is."""
    return await daemon.jobs.requests.commands.peek(Selection(name=name, type=type))


@router.post("/requests/take")
async def take_request(
    _: Operating, daemon: Running, wanted: Selection | None = None
) -> Assignment:
    """Lease a request, to execute it outside the daemon. 404 if none is ready."""
    return await daemon.jobs.requests.commands.take(wanted or Selection())


@router.get("/requests/{request_id}")
async def get_request(request_id: RequestId, _: Reader, daemon: Running) -> Request:
    """One request, with the progress of its files so far."""
    return await daemon.jobs.requests.queries.get(request_id)


@router.put("/requests/{request_id}", dependencies=[Depends(_read_ahead)])
async def update_request(
    request_id: RequestId,
    request: Submitted,
    caller: Operating,
    daemon: Running,
    lease: UUID | None = None,
    reason: str = "",
) -> Request:
    """Replace a Waiting or Failed request, or give back one that was taken under `lease`."""
    commands = daemon.jobs.requests.commands
    return await commands.update(request_id, request, caller.acting(reason), lease)


@router.delete("/requests/{request_id}", status_code=204)
async def delete_request(
    request_id: RequestId, caller: Operating, daemon: Running, reason: str = ""
) -> None:
    """Forget a request, cancelling it first if it has not finished."""
    await daemon.jobs.requests.commands.delete(request_id, caller.acting(reason))


@router.post("/requests/{request_id}/cancel")
async def cancel_request(
    request_id: RequestId, caller: Operating, daemon: Running, command: Reasoned | None = None
) -> Request:
    """Stop a request for good. What it has done stays done."""
    operator = caller.acting(command.reason if command else "")
    return await daemon.jobs.requests.commands.cancel(request_id, operator)


@router.post("/requests/{request_id}/retry")
async def retry_request(
    request_id: RequestId, caller: Operating, daemon: Running, command: Reasoned | None = None
) -> Request:
    """Give a Failed request fresh attempts, or run a Waiting one now."""
    operator = caller.acting(command.reason if command else "")
    return await daemon.jobs.requests.commands.retry(request_id, operator)


@router.post("/requests/{request_id}/renew")
async def renew_lease(request_id: RequestId, lease: UUID, _: Operating, daemon: Running) -> Lease:
    """Keep a request that was taken. 409 means that the work must stop."""
    return await daemon.jobs.requests.commands.renew(request_id, lease)


@router.get("/replicas")
async def find_replicas(lfn: Lfn, _: Reader, daemon: Running) -> CatalogFile:
    """A file and its replicas, from the usual catalogs and the built-in one."""
    entry = await daemon.jobs.requests.queries.replicas(lfn)
    return CatalogFile(
        lfn=lfn,
        size=entry.file.size,
        checksum_type=entry.file.checksum_type,
        checksum=entry.file.checksum,
        guid=entry.file.guid,
        replicas=[Replica(storage=name, pfn=pfn) for name, pfn in sorted(entry.replicas.items())],
    )
