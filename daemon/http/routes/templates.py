"""Scenario templates, and the actions that they hold active."""

from fastapi import APIRouter

from gridwarden.daemon.http.dependencies import Admin, Operating, Paging, Reader, Running
from gridwarden.schema.faults import NotFoundError
from gridwarden.schema.names import Name
from gridwarden.schema.pages import Page, page_of
from gridwarden.schema.scenarios import ActiveAction, TemplateReport, TemplateSubmission
from gridwarden.schema.text import storable

router = APIRouter(prefix="/api/v1", tags=["templates"])


@router.get("/templates")
async def list_templates(_: Reader, daemon: Running, paging: Paging) -> Page[TemplateReport]:
    """The configured templates, then the stored ones, each with its status and faults."""
    return page_of(await daemon.jobs.scenarios.queries.templates(), paging.number, paging.limit)


@router.post("/templates", status_code=201)
async def add_template(
    submission: TemplateSubmission,
    caller: Admin,
    daemon: Running,
    replace: bool = False,
    reason: str = "",
) -> TemplateReport:
    """Store a template and evaluate it on the existing graph."""
    commands = daemon.jobs.scenarios.commands
    return await commands.add_template(submission, caller.acting(reason), replace=replace)


@router.post("/templates/validate")
async def validate_template(
    submission: TemplateSubmission, _: Operating, daemon: Running
) -> TemplateReport:
    """What would become of a template beside the present ones. Nothing is stored."""
    return await daemon.jobs.scenarios.queries.validate_template(submission)


@router.get("/templates/{name:path}")
async def show_template(name: Name, _: Reader, daemon: Running) -> TemplateReport:
    """One template."""
    for report in await daemon.jobs.scenarios.queries.templates():
        if report.name == name:
            return report
    raise NotFoundError(f"no template is named {name!r}")


@router.delete("/templates/{name:path}", status_code=204)
async def delete_template(name: Name, caller: Admin, daemon: Running, reason: str = "") -> None:
    """Delete a stored template and undo its effects."""
    await daemon.jobs.scenarios.commands.delete_template(name, caller.acting(reason))


@router.get("/scenario-actions")
async def list_actions(
    _: Reader,
    daemon: Running,
    paging: Paging,
    template: Name | None = None,
    shadow: bool | None = None,
) -> Page[ActiveAction]:
    """Marks, calls and requests whose match stands, and what shadow templates would do."""
    after = storable(paging.cursor or "")
    return await daemon.jobs.scenarios.queries.active_actions(template, shadow, after, paging.limit)
