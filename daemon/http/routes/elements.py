"""Elements: their statuses, their history, and what operators do to them."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BeforeValidator

from gridwarden.daemon.http.dependencies import Operating, Paging, Reader, Running
from gridwarden.handlers.status import queries
from gridwarden.handlers.status.core.rows import Row
from gridwarden.schema.elements import (
    ChangedRows,
    Element,
    ElementChanged,
    ElementDetail,
    Evaluation,
    Family,
    HistoryEntry,
    SiteOverview,
)
from gridwarden.schema.pages import Page, page_of
from gridwarden.schema.sources import SourceHealth
from gridwarden.schema.status_commands import ApproveBans, Retire, Selection, SetStatus, TakeToken
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import Moment

router = APIRouter(prefix="/api/v1", tags=["elements"])

# A form sends the fields that were left empty, too.
_BLANK = BeforeValidator(lambda value: value or None)
_BLANKS = BeforeValidator(lambda values: [value for value in values or () if value] or None)
Text = Annotated[str | None, _BLANK]


def _page(rows: list[Row]) -> Page[Element]:
    return Page(items=[queries.as_element(row) for row in rows], total=len(rows))


@router.get("/elements")
async def list_elements(
    _: Reader,
    daemon: Running,
    paging: Paging,
    name: Text = None,
    search: Annotated[Text, Query(description="Part of the name, in any case.")] = None,
    status: Annotated[list[Status] | None, _BLANKS, Query()] = None,
    element: Annotated[Family | None, _BLANK] = None,
    element_type: Annotated[Text, Query(alias="elementType")] = None,
    status_type: Annotated[Text, Query(alias="statusType")] = None,
    vo: Annotated[Text, Query(alias="vO")] = None,
    site: Annotated[str | None, Query(description="Empty: the elements without a site.")] = None,
    token_owner: Annotated[Text, Query(alias="tokenOwner")] = None,
    held: Annotated[bool | None, Query(description="An operator has the token.")] = None,
    withheld: Annotated[bool | None, Query(description="A cap withholds its ban.")] = None,
    shadowed: Annotated[bool | None, Query(description="A shadow policy disagrees.")] = None,
) -> Page[Element]:
    """A row for each element, status type and VO, by name."""
    identity = (element, element_type, status_type, vo, site)
    wanted = queries.ElementFilter(
        name, search, status, *identity, token_owner, held, withheld, shadowed
    )
    return await daemon.jobs.status.queries.elements(wanted, paging.cursor, paging.limit)


@router.get("/elements/details")
async def element_details(_: Reader, daemon: Running, name: str) -> Page[ElementDetail]:
    """The rows of one element, with each policy's last result and the measurements."""
    rows = await daemon.jobs.status.queries.details(name)
    return Page(items=rows, total=len(rows))


@router.get("/elements/history")
async def element_history(
    _: Reader,
    daemon: Running,
    paging: Paging,
    name: Text = None,
    status_type: Annotated[Text, Query(alias="statusType")] = None,
    since: Moment | None = None,
    until: Moment | None = None,
) -> Page[HistoryEntry]:
    """Changes of status and of token, newest first; without `name`, those of all elements."""
    return await daemon.jobs.status.queries.history(
        name, status_type, paging.cursor, paging.limit, since, until
    )


@router.post("/elements/evaluate")
async def evaluate_element(
    _: Operating, daemon: Running, message: ElementChanged
) -> Page[Evaluation]:
    """The whole decisions that an `element-changed` message would bring. Changes nothing."""
    evaluations = await daemon.jobs.status.evaluate(message)
    return Page(items=evaluations, total=len(evaluations))


@router.post("/elements/status")
async def set_status(caller: Operating, daemon: Running, order: SetStatus) -> ChangedRows:
    """Set a status by hand. This takes the token, so the policies leave it until that ends."""
    operator = caller.acting(order.reason)
    page = _page(await daemon.jobs.status.commands.set_status(operator, order))
    in_use = 0
    if order.status not in daemon.config.requests.usable and not order.members:
        in_use = await daemon.jobs.status.queries.members_in_use(order.name)
    return ChangedRows(items=page.items, total=page.total, members_in_use=in_use)


@router.post("/elements/token")
async def take_token(caller: Operating, daemon: Running, order: TakeToken) -> Page[Element]:
    """Take the token, or extend it, and leave the status as it is."""
    operator = caller.acting(order.reason or "")
    return _page(await daemon.jobs.status.commands.take_token(operator, order))


@router.post("/elements/token/release")
async def release_token(caller: Operating, daemon: Running, order: Selection) -> Page[Element]:
    """Return rows to the policies, which decide at once."""
    operator = caller.acting(order.reason or "")
    return _page(await daemon.jobs.status.commands.release_token(operator, order))


@router.post("/elements/retire")
async def retire_elements(caller: Operating, daemon: Running, order: Retire) -> Page[Element]:
    """Forget elements for good. The requests that a retired storage held then fail."""
    return _page(await daemon.jobs.status.commands.retire(caller.acting(order.reason), order))


@router.post("/bans/approve")
async def approve_bans(caller: Operating, daemon: Running, order: ApproveBans) -> Page[Element]:
    """Let withheld bans through. `GET /api/v1/elements?withheld=true` lists them."""
    operator = caller.acting(order.reason or "")
    return _page(await daemon.jobs.status.commands.approve_bans(operator, order))


@router.get("/sites")
async def list_sites(_: Reader, daemon: Running, paging: Paging) -> Page[SiteOverview]:
    """Each site with its own status, and its members' rows counted by status."""
    return page_of(await daemon.jobs.status.queries.sites(), paging.number, paging.limit)


@router.get("/sources")
async def list_sources(_: Reader, daemon: Running, paging: Paging) -> Page[SourceHealth]:
    """How each source of measurements, and each datasource of the graph, last answered."""
    sources = [SourceHealth(**dict(each)) for each in await daemon.jobs.status.queries.sources()]
    datasources = await daemon.jobs.scenarios.queries.datasources()
    return page_of([*sources, *datasources], paging.number, paging.limit)
