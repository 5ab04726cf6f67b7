"""The HTTP API: any route by its path, and the common ones with types."""

import asyncio
from collections.abc import AsyncIterator, Mapping, Sequence
from datetime import datetime
from http import HTTPStatus
from typing import Any, TypeVar

from pydantic import BaseModel

from gridwarden.client.calls import Query, segment, with_query
from gridwarden.client.errors import RefusedError
from gridwarden.client.messages import Message, encode
from gridwarden.client.posting import post_message
from gridwarden.client.web import Web
from gridwarden.schema.answers import Answer
from gridwarden.schema.availability import Availability
from gridwarden.schema.elements import Element
from gridwarden.schema.faults import InputError
from gridwarden.schema.pileups import PileupProgress, PileupWish
from gridwarden.schema.rejected import RejectedItem
from gridwarden.schema.request_reports import BulkOutcome, ErrorGroup
from gridwarden.schema.request_views import Assignment, Lease, Selection
from gridwarden.schema.requests import Request
from gridwarden.schema.scenarios import Alarm, RootCauses
from gridwarden.schema.storages import Evacuation, StoredFile
from gridwarden.schema.times import format_instant, parse_instant
from gridwarden.schema.why import Explanation

Row = TypeVar("Row", bound=BaseModel)

_API = "/api/v1"
_LONGEST_PAUSE_SECONDS = 5


class Api:
    """Lists take the route's own filters as keywords, and fetch every page."""

    def __init__(self, web: Web) -> None:
        self._web = web

    async def call(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        query: Query | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Any:
        """Call any route, and return its answer, decoded if it is JSON."""
        data = None if body is None else encode(body)
        target = with_query("/" + path.removeprefix("/"), query)
        return (await self._web.call(method, target, data, headers)).value()

    async def items(self, path: str, **filters: object) -> AsyncIterator[Any]:
        """The items of any list, a page at a time."""
        while True:
            page = await self.call("GET", path, query=filters)
            for item in page["items"]:
                yield item
            if not page["next"]:
                return
            filters["cursor"] = page["next"]

    async def send(self, queue: str, body: object, *, message_id: str | None = None) -> Answer:
        """Post a message to the daemon itself, and return its answer. Nothing is spooled."""
        _, answer = await post_message(self._web, Message.of(queue, body, message_id))
        return answer

    async def why(self, name: str, at: datetime | None = None) -> Explanation:
        """The causes behind the state of whatever has this name, now or `at` an earlier time."""
        query = {"name": name, "at": at and format_instant(parse_instant(at))}
        return Explanation.model_validate(await self.call("GET", f"{_API}/why", query=query))

    async def rejected(self, /, **filters: object) -> list[RejectedItem]:
        """The items that were set aside. `filters` are those of `GET /api/v1/rejected`."""
        return await self._rows(RejectedItem, "rejected", filters)

    async def elements(self, /, **filters: object) -> list[Element]:
        """The status rows. `filters` are those of `GET /api/v1/elements`."""
        return await self._rows(Element, "elements", filters)

    async def set_status(
        self, /, name: str, status: str, reason: str, **more: object
    ) -> list[Element]:
        """Set a status and take the status token. `more` is, say, `statusType` or `until`."""
        return await self._change_rows("status", name=name, status=status, reason=reason, **more)

    async def release(
        self, /, name: str, reason: str | None = None, **more: object
    ) -> list[Element]:
        """Give the status token back to the policies."""
        return await self._change_rows("token/release", name=name, reason=reason, **more)

    async def requests(self, /, **filters: object) -> list[Request]:
        """The requests. `filters` are those of `GET /api/v1/requests`."""
        return await self._rows(Request, "requests", filters)

    async def submit(self, request: Request | Mapping[str, Any]) -> Request:
        """Store a request at once, and return it with its id. Nothing is spooled."""
        return await self._request("POST", "", request)

    async def request(self, request_id: int) -> Request:
        """One request, with its operations and files."""
        return await self._request("GET", f"/{request_id:d}")

    async def wait(self, request_id: int, timeout: float | None = None) -> Request:
        """The request, once it is Done, Failed or Canceled. Raises `TimeoutError`."""
        pause = 0.05
        async with asyncio.timeout(timeout):
            while not (request := await self.request(request_id)).status.is_final:
                await asyncio.sleep(pause)
                pause = min(pause * 1.5, _LONGEST_PAUSE_SECONDS)
        return request

    async def cancel(self, request_id: int, reason: str = "") -> Request:
        """Cancel one request, and return it."""
        return await self._request("POST", f"/{request_id:d}/cancel", {"reason": reason})

    async def retry(self, request_id: int, reason: str = "") -> Request:
        """Retry one request, and return it."""
        return await self._request("POST", f"/{request_id:d}/retry", {"reason": reason})

    async def errors(self, /, **filters: object) -> list[ErrorGroup]:
        """Failed and failing requests by cause, storage and operation."""
        return await self._rows(ErrorGroup, "requests/errors", filters)

    async def retry_all(
        self, /, reason: str = "", dry_run: bool = False, **filters: object
    ) -> BulkOutcome:
        """Retry every request that `requests(**filters)` would list."""
        return await self._on_all("retry", filters, reason, dry_run)

    async def cancel_all(
        self, /, reason: str = "", dry_run: bool = False, **filters: object
    ) -> BulkOutcome:
        """Cancel every request that `requests(**filters)` would list."""
        return await self._on_all("cancel", filters, reason, dry_run)

    async def availability(
        self,
        /,
        name: str | None = None,
        start: datetime | str | None = None,
        end: datetime | str | None = None,
        **filters: object,
    ) -> list[Availability]:
        """Availability and reliability, by default of the last 30 days, by row or `by="site"`."""
        period = {"name": name, "from": start, "to": end}
        return await self._rows(Availability, "availability", {**period, **filters})

    async def storage_files(self, storage: str, only_copies: bool = False) -> list[StoredFile]:
        """The catalogued files of a storage. `only_copies`: those that have no other replica."""
        path = f"storages/{segment(storage)}/files"
        return await self._rows(StoredFile, path, {"only_copies": only_copies})

    async def drain(
        self, /, storage: str, to: Sequence[str], reason: str, **more: object
    ) -> Evacuation:
        """Close a storage for writing, and begin to move its files. `more` is, say, `dry_run`."""
        return await self._evacuate(storage, "drain", to=to, reason=reason, **more)

    async def write_off(self, /, storage: str, reason: str, **more: object) -> Evacuation:
        """Ban a storage that is gone for good, and begin to unregister its replicas."""
        return await self._evacuate(storage, "write-off", reason=reason, **more)

    async def evacuations(self, /, **filters: object) -> list[Evacuation]:
        """The progress of drains and write-offs."""
        return await self._rows(Evacuation, "evacuations", filters)

    async def take(self, name: str | None = None, type: str | None = None) -> Assignment | None:
        """Lease a request, to execute it outside the daemon. None if none is ready."""
        try:
            taken = await self.call(
                "POST", f"{_API}/requests/take", Selection(name=name, type=type)
            )
        except RefusedError as error:
            if error.status != HTTPStatus.NOT_FOUND:
                raise
            return None
        return Assignment.model_validate(taken)

    async def renew(self, taken: Assignment) -> Lease:
        """Raises `RefusedError` if the lease has ended, and then the work must stop."""
        path = f"{_API}/requests/{taken.request.request_id}/renew"
        return Lease.model_validate(await self.call("POST", path, query={"lease": taken.lease}))

    async def give_back(self, taken: Assignment) -> Request:
        """Store what has been done to `taken.request`, and end the lease."""
        path = with_query(f"/{taken.request.request_id}", {"lease": taken.lease})
        return await self._request("PUT", path, taken.request)

    async def alarms(self, /, **filters: object) -> list[Alarm]:
        """The active alarms. `filters` are those of `GET /api/v1/alarms`."""
        return await self._rows(Alarm, "alarms", filters)

    async def root_causes(self, alarm: str | int) -> RootCauses:
        """The alarms that caused this alarm, and the alarms that it caused."""
        found = await self.call("GET", f"{_API}/alarms/rca", query={"alarm": alarm})
        return RootCauses.model_validate(found)

    async def pileups(self, /, **filters: object) -> list[PileupProgress]:
        """The pileups, with their progress. `filters` are those of `GET /api/v1/pileups`."""
        return await self._rows(PileupProgress, "pileups", filters)

    async def add_pileup(self, wish: PileupWish | Mapping[str, Any]) -> PileupProgress:
        """Store a new pileup document."""
        return PileupProgress.model_validate(await self.call("POST", f"{_API}/pileups", wish))

    async def change_pileup(self, name: str, /, **fields: object) -> PileupProgress:
        """Change the given fields of a pileup document."""
        changed = await self.call("PATCH", f"{_API}/pileups", fields, query={"name": name})
        return PileupProgress.model_validate(changed)

    async def _on_all(self, verb: str, filters: Query, reason: str, dry_run: bool) -> BulkOutcome:
        # A listing ignores a None, but here that would widen what is changed.
        for key in (key for key, value in filters.items() if value is None):
            raise InputError(f"{key} is None; leave it out to match any {key}")
        order = {"filter": filters, "reason": reason, "dry_run": dry_run}
        return BulkOutcome.model_validate(await self.call("POST", f"{_API}/requests/{verb}", order))

    async def _evacuate(self, storage: str, verb: str, /, **order: object) -> Evacuation:
        path = f"{_API}/storages/{segment(storage)}/{verb}"
        return Evacuation.model_validate(await self.call("POST", path, order))

    async def _change_rows(self, action: str, /, **order: object) -> list[Element]:
        page = await self.call("POST", f"{_API}/elements/{action}", order)
        return [Element.model_validate(row) for row in page["items"]]

    async def _request(self, method: str, path: str, body: object = None) -> Request:
        return Request.model_validate(await self.call(method, f"{_API}/requests{path}", body))

    async def _rows(self, model: type[Row], resource: str, filters: Query) -> list[Row]:
        return [model.model_validate(i) async for i in self.items(f"{_API}/{resource}", **filters)]
