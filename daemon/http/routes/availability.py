"""Availability and reliability over a period."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import BeforeValidator

from gridwarden.daemon.http.dependencies import Paging, Reader, Running
from gridwarden.schema.availability import Availability, AvailabilityReport
from gridwarden.schema.names import Name
from gridwarden.schema.pages import page_of
from gridwarden.schema.spreadsheets import to_csv
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import Moment

router = APIRouter(prefix="/api/v1", tags=["elements"])

# A form sends the fields that were left empty, too.
_BLANK = BeforeValidator(lambda value: value or None)


@router.get("/availability", response_model=AvailabilityReport)
async def report_availability(
    _: Reader,
    daemon: Running,
    paging: Paging,
    name: Annotated[Name | None, _BLANK, Query(description="An element or a site.")] = None,
    site: Annotated[Name | None, _BLANK, Query(description="A site with its members.")] = None,
    start: Annotated[Moment | None, _BLANK, Query(alias="from")] = None,
    end: Annotated[Moment | None, _BLANK, Query(alias="to")] = None,
    by: Annotated[
        Literal["row", "site"], Query(description="`site` combines each site's members.")
    ] = "row",
    order: Annotated[str, Query(pattern="^-?(name|availability|reliability)$")] = "name",
    format: Annotated[Literal["json", "csv"], Query(description="CSV has every page.")] = "json",
) -> AvailabilityReport | Response:
    """How much of a period each row or site could be used. By default, of the last 30 days."""
    reports = daemon.jobs.status.queries.availability
    start, end = reports.period(start, end)
    lines = await reports.measure(name, site, start, end, by_site=by == "site")
    key = attrgetter(order.removeprefix("-"))
    lines = [
        *sorted(
            (line for line in lines if key(line) is not None), key=key, reverse=order[0] == "-"
        ),
        *(line for line in lines if key(line) is None),
    ]
    if format == "csv":
        download = {"Content-Disposition": 'attachment; filename="availability.csv"'}
        return Response(_as_csv(lines), media_type="text/csv", headers=download)
    return AvailabilityReport(
        **dict(page_of(lines, paging.number, paging.limit)), start=start, end=end
    )


def _as_csv(lines: Sequence[Availability]) -> str:
    titles = ["name", "element", "statusType", "vO", "site", "availability", "reliability"]
    return to_csv(
        [*titles, *Status, "announced", "cause"],
        (
            [
                *(line.name, line.element, line.status_type, line.vo, line.site),
                *(line.availability, line.reliability, *line.seconds.values(), line.announced),
                line.causes[0].reason if line.causes else "",
            ]
            for line in lines
        ),
    )
