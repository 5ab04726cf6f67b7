"""`RequestManagement/ReqManager`, on the commands and queries of the requests job."""

from contextlib import suppress
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Literal, TypeVar
from uuid import NAMESPACE_URL, uuid5

from pydantic import Field

from gridwarden.daemon.adapters.dirac.callers import Callers
from gridwarden.daemon.adapters.dirac.owners import check_owner, read_owned
from gridwarden.daemon.adapters.dirac.protocol import Service, exported
from gridwarden.daemon.adapters.dirac.registry import Caller
from gridwarden.schema import limits
from gridwarden.schema.faults import ConflictError, NotFoundError
from gridwarden.schema.names import Name
from gridwarden.schema.request_digest import digest
from gridwarden.schema.request_limits import read_request
from gridwarden.schema.request_search import RequestSearch
from gridwarden.schema.requests import FileStatus, Request, RequestStatus
from gridwarden.schema.times import Instant
from gridwarden.schema.wire import Count

if TYPE_CHECKING:
    from gridwarden.daemon.runtime.daemon import Daemon

Found = TypeVar("Found")
Bound = Literal[""] | Instant | None

# DIRAC's protocol has no place for a lease's token, so all its agents share this one.
_AGENTS_LEASE = uuid5(NAMESPACE_URL, "dips://RequestManagement/RequestExecutingAgent")
_FINAL = [status for status in RequestStatus if status.is_final]


class ReqManager(Service):
    def __init__(self, daemon: "Daemon", callers: Callers, lease: timedelta) -> None:
        super().__init__("RequestManagement/ReqManager")
        self._daemon = daemon
        self._callers = callers
        self._lease = lease
        self._commands = daemon.jobs.requests.commands
        self._queries = daemon.jobs.requests.queries
        self._lookups = self._queries.lookups

    @exported("putRequest")
    async def put(self, caller: Caller, request: str) -> int:
        """With a `RequestID`, it replaces: agents give requests back so, and operators retry."""
        wire = read_owned(request, caller, self._callers.registry)
        new = await read_request(wire, self._daemon.config.requests.max_files)
        if not (request_id := new.request_id):
            return await self._commands.submit(new, caller.acting())
        old = await self._queries.get(request_id)
        check_owner(caller, old.owner, old.owner_group)
        is_repeated = old.status is new.status is RequestStatus.DONE
        if old.status is not RequestStatus.CANCELED and not is_repeated:
            await self._commands.lending.put_back(request_id, new, caller.acting(), _AGENTS_LEASE)
        return request_id

    @exported("cancelRequest")
    async def cancel(self, caller: Caller, request_id: Count) -> None:
        # Cleaning agents cancel without looking, and stop at the first error.
        with suppress(ConflictError):
            await self._commands.cancel(request_id, caller.acting())

    @exported("deleteRequest")
    async def delete(self, caller: Caller, request_id: Count) -> None:
        with suppress(NotFoundError):
            await self._commands.delete(request_id, caller.acting())

    @exported("getRequest")
    async def take(self, caller: Caller, request_id: Count = 0) -> str | None:
        lending = self._commands.lending
        if request_id:
            return _text(await lending.lend(request_id, _AGENTS_LEASE, self._lease))
        taken = await lending.lend_external(1, _AGENTS_LEASE, self._lease)
        return _text(taken[0]) if taken else None

    @exported("getBulkRequests")
    async def take_many(
        self,
        caller: Caller,
        most: Annotated[int, Field(ge=0, le=limits.PAGE_ITEMS)],
        assigned: bool = True,
    ) -> dict[str, dict[int | None, str]] | None:
        lending = self._commands.lending
        if assigned:
            taken = await lending.lend_external(most, _AGENTS_LEASE, self._lease)
        else:
            taken = await lending.peek_external(most)
        texts = {request.request_id: _text(request) for request in taken}
        return {"Successful": texts, "Failed": {}} if texts else None

    @exported("peekRequest")
    async def peek(self, caller: Caller, request_id: Count = 0) -> str | None:
        if request_id:
            return _text(await self._queries.get(request_id))
        return next(map(_text, await self._commands.lending.peek_external(1)), None)

    @exported("getRequestStatus")
    async def status(self, caller: Caller, request_id: Count) -> str:
        if status := (await self._lookups.statuses([request_id])).get(request_id):
            return status
        raise NotFoundError(f"Request {request_id} does not exist")

    @exported("getBulkRequestStatus")
    async def statuses(self, caller: Caller, request_ids: list[Count]) -> dict[int, str]:
        return await self._lookups.statuses(request_ids)

    @exported("getRequestFileStatus")
    async def file_statuses(
        self, caller: Caller, request_id: Count, lfns: str | list[str]
    ) -> dict[str, str]:
        statuses = dict.fromkeys([lfns] if isinstance(lfns, str) else lfns, "UNKNOWN")
        with suppress(NotFoundError):
            for operation in await self._queries.get(request_id):
                for file in operation:
                    # Later operations wait for a failed or scheduled one, so they say nothing new.
                    earlier = statuses.get(file.lfn or "")
                    if file.lfn and earlier not in (None, FileStatus.FAILED, FileStatus.SCHEDULED):
                        statuses[file.lfn] = file.status
        return statuses

    @exported("getRequestIDsForJobs")
    async def ids_for_jobs(self, caller: Caller, jobs: list[Count]) -> dict[str, object]:
        return _by_job(jobs, await self._lookups.newest_of_jobs(jobs))

    @exported("readRequestsForJobs")
    async def read_for_jobs(self, caller: Caller, jobs: list[Count]) -> dict[str, object]:
        texts = {}
        for job, request_id in (await self._lookups.newest_of_jobs(jobs)).items():
            with suppress(NotFoundError):
                texts[job] = _text(await self._queries.get(request_id))
        return _by_job(jobs, texts)

    @exported("getRequestIDForName")
    async def id_for_name(self, caller: Caller, name: Name) -> int:
        match await self._lookups.search(RequestSearch(name=[name]), limit=2):
            case []:
                raise NotFoundError(f"No such request {name}")
            case [only]:
                return only.id
        raise ConflictError(f"RequestName {name} not unique")

    @exported("getRequestIDsList")
    async def list_ids(
        self,
        caller: Caller,
        statuses: list[RequestStatus] | None = None,
        limit: Count | None = None,
        since: Bound = None,
        until: Bound = None,
        with_job: bool = False,
    ) -> list[tuple[object, ...]]:
        search = RequestSearch(status=statuses or _FINAL, after=since or None, before=until or None)
        found = await self._lookups.search(search, order="updated_at", limit=limit or 100)
        rows = [(each.id, each.status, each.updated_at, each.job_id) for each in found]
        return [row if with_job else row[:-1] for row in rows]

    @exported("getRequestInfo")
    async def info(self, caller: Caller, request_id: Count) -> list[object]:
        request = await self._queries.get(request_id)
        return [
            *(request_id, request.status, request.name, request.job_id),
            *(request.owner, request.owner_group, request.source_component),
            *(request.creation_time, request.submit_time, request.last_update),
        ]

    @exported("getDigest")
    async def digest(self, caller: Caller, request_id: Count) -> str:
        return digest(await self._queries.get(request_id))

    @exported("getDBSummary")
    async def summary(self, caller: Caller) -> dict[str, object]:
        operations, files = await self._lookups.count_parts()
        requests = await self._lookups.count_by("status", RequestSearch())
        return {"Request": requests, "Operation": operations, "File": files}


def _text(request: Request) -> str:
    return request.model_dump_json(by_alias=True)


def _by_job(jobs: list[int], found: dict[int, Found]) -> dict[str, object]:
    missing = {job: "Request not found" for job in jobs if job not in found}
    return {"Successful": found, "Failed": missing}
