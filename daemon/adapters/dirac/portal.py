"""The methods of ReqManager behind the request monitor of DIRAC's web portal."""

from typing import Any

from gridwarden.daemon.adapters.dirac.protocol import exported
from gridwarden.daemon.adapters.dirac.registry import Caller
from gridwarden.daemon.adapters.dirac.req_manager import ReqManager
from gridwarden.schema.faults import InputError, suggestion
from gridwarden.schema.request_search import RequestColumn, RequestSearch
from gridwarden.schema.wire import Count

_LISTED: dict[str, RequestColumn] = {
    "RequestID": "id",
    "RequestName": "name",
    "JobID": "job_id",
    "Owner": "owner",
    "OwnerGroup": "owner_group",
    "Status": "status",
    "Error": "error",
    "CreationTime": "created_at",
    "LastUpdate": "updated_at",
}
_COLUMNS: dict[str, RequestColumn] = {**_LISTED, "Type": "type"}
_BOUNDS = {"FromDate": "after", "ToDate": "before"}


class ReqManagerWithPortal(ReqManager):
    @exported("getRequestSummaryWeb")
    async def page(
        self,
        caller: Caller,
        selection: dict[str, Any],
        order: list[tuple[str, str]],
        start: Count,
        most: Count,
    ) -> dict[str, object]:
        search, (key, direction) = _search(selection), order[0] if order else ("RequestID", "ASC")
        found = await self._lookups.search(
            search,
            order=_column(key),
            descending=direction.upper() == "DESC",
            skip=start,
            limit=most,
        )
        times = {"created_at", "updated_at"}
        records = [
            [str(getattr(each, name))[: 19 if name in times else None] for name in _LISTED.values()]
            for each in found
        ]
        total = sum((await self._lookups.count_by("status", search)).values())
        return {"ParameterNames": list(_LISTED), "Records": records, "TotalRecords": total}

    @exported("getRequestCountersWeb")
    async def counters(self, caller: Caller, key: str, selection: dict[str, Any]) -> dict[Any, int]:
        return await self._lookups.count_by(_column(key), _search(selection))

    @exported("getDistinctValuesWeb")
    async def distinct_values(self, caller: Caller, key: str) -> list[Any]:
        return list(await self._lookups.count_by(_column(key), RequestSearch()))


def _column(key: str) -> RequestColumn:
    if key not in _COLUMNS:
        raise InputError(f"Unknown Request attribute {key!r:.100}" + suggestion(key, _COLUMNS))
    return _COLUMNS[key]


def _search(selection: dict[str, Any]) -> RequestSearch:
    bounds = {_BOUNDS[key]: time for key, time in selection.items() if key in _BOUNDS}
    choices = {
        _column(key): wanted if isinstance(wanted, list) else [wanted]
        for key, wanted in selection.items()
        if key not in _BOUNDS
    }
    return RequestSearch.model_validate({**bounds, **choices})
