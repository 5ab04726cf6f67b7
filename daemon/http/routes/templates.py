"""Scenario templates, and the actions that they hold active."""

from fastapi import APIRouter

from gridwarden.daemon.http.dependencies import Admin, Operating, Paging, Reader, Running
from gridwarden.handlers.scenarios.actions.dispatch import active_actions
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.names import Name
from gridwarden.schema.pages import Page
from gridwarden.schema.scenarios import ActiveAction, TemplateReport, TemplateSubmission
from gridwarden.schema.text import storable

router = APIRouter(prefix="/api/v1", tags=["templates"])


async def _reports(daemon: Running) -> list[TemplateReport]:
    async with daemon.spine.database.connection() as connection:
        return await daemon.jobs.scenarios.templates.reports(connection)


@router.get("/templates")
async def list_templates(_: Reader, daemon: Running, paging: Paging) -> Page[TemplateReport]:
    """The configured templates, then the stored ones, each with its status and faults."""
    reports, end = await _reports(daemon), paging.number + paging.limit
    following = str(end) if end < len(reports) else None
    return Page(items=reports[paging.number : end], total=len(reports), next=following)


@router.post("/templates", status_code=201)
async def add_template(
    submission: TemplateSubmission,
    caller: Admin,
    daemon: Running,
    replace: bool = False,
    reason: str = "",
) -> TemplateReport:
    """Store a template and evaluate it on the existing graph."""
    job = daemon.jobs.scenarios
    return await job.add_template(submission, caller.acting(reason), replace=replace)


@router.post("/templates/validate")
async def validate_template(
    submission: TemplateSubmission, _: Operating, daemon: Running
) -> TemplateReport:
    """What would become of a template beside the present ones. Nothing is stored."""
    async with daemon.spine.database.connection() as connection:
        return await daemon.jobs.scenarios.templates.validate(connection, submission)


@router.get("/templates/{name:path}")
async def show_template(name: Name, _: Reader, daemon: Running) -> TemplateReport:
    """One template."""
    for report in await _reports(daemon):
        if report.name == name:
            return report
    raise NotFoundError(f"no template is named {name!r}")


@router.delete("/templates/{name:path}", status_code=204)
async def delete_template(name: Name, caller: Admin, daemon: Running, reason: str = "") -> None:
    """Delete a stored template and undo its effects."""
    await daemon.jobs.scenarios.delete_template(name, caller.acting(reason))


@router.get("/scenario-actions")
async def list_actions(
    _: Reader,
    daemon: Running,
    paging: Paging,
    template: Name | None = None,
    shadow: bool | None = None,
) -> Page[ActiveAction]:
    """Marks, calls and requests whose match stands, and what shadow templates would do."""
    async with daemon.spine.database.connection() as connection:
        after = storable(paging.cursor or "")
        return await active_actions(connection, template, shadow, after, paging.limit)
