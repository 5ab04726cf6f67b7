"""`vitrage template`."""

from typing import Any
from uuid import NAMESPACE_URL, uuid5

import yaml
from pydantic import BaseModel

from gridwarden.daemon.adapters.vitrage.protocol import Admin, Operating, Reader, VitrageRouter
from gridwarden.daemon.http.dependencies import Running
from gridwarden.schema.documents import parse_yaml
from gridwarden.schema.faults import InputError, NotFoundError, describe
from gridwarden.schema.scenarios import TemplateReport, TemplateSubmission
from gridwarden.schema.templates.model import Parameters, TemplateType
from gridwarden.schema.text import storable

router = VitrageRouter()

_IS_OK = "Template validation is OK"
_STATUSES = {"error": "ERROR", "suspended": "ERROR"}
# Vitrage has a code for each kind of fault. This is the one for a fault of no particular kind.
_GENERAL_FAULT = 4


class Upload(BaseModel):
    templates: list[tuple[str | None, Any]]
    """Each file's path, and its parsed content."""
    template_type: TemplateType | None = None
    params: Parameters | None = None
    overwrite: bool = False

    def submission(self, document: Any) -> TemplateSubmission:
        metadata, kind = _metadata(document), self.template_type
        if kind and isinstance(metadata, dict) and metadata.setdefault("type", kind.value) != kind:
            raise InputError(f"its metadata does not have the type {kind}")
        text = yaml.safe_dump(document, sort_keys=False, allow_unicode=True)
        return TemplateSubmission(text=text, parameters=self.params or {})


class Deletion(BaseModel):
    id: list[str] | str


def _metadata(document: Any) -> Any:
    return document.get("metadata") if isinstance(document, dict) else None


def _uuid(report: TemplateReport) -> str:
    return str(uuid5(NAMESPACE_URL, f"template:{report.name or report.file}"))


def _details(report: TemplateReport) -> str:
    return "; ".join(fault.cause for fault in report.faults) or _IS_OK


def _row(report: TemplateReport) -> dict[str, Any]:
    return {
        "uuid": _uuid(report),
        "name": report.name or report.file,
        "status": _STATUSES.get(report.status, "ACTIVE"),
        "status details": _details(report),
        "date": "",
        "type": report.type,
    }


async def _find(daemon: Running, called: str) -> TemplateReport:
    for report in await daemon.jobs.scenarios.queries.templates():
        if called in (report.name, _uuid(report)):
            return report
    raise NotFoundError(f"no template has the name or UUID {called!r:.200}")


@router.get("/v1/template")
async def list_templates(_: Reader, daemon: Running) -> list[dict[str, Any]]:
    return list(map(_row, await daemon.jobs.scenarios.queries.templates()))


@router.get("/v1/template/versions")
async def list_versions(_: Reader) -> list[dict[str, str]]:
    statuses = {"v1": "SUPPORTED", "v2": "SUPPORTED", "v3": "CURRENT"}
    return [{"version": version, "status": status} for version, status in statuses.items()]


@router.get("/v1/template/{called:path}")
async def show_template(called: str, _: Reader, daemon: Running) -> Any:
    return parse_yaml((await _find(daemon, called)).text, typed=False).data


@router.put("/v1/template")
async def add_templates(upload: Upload, caller: Admin, daemon: Running) -> list[dict[str, Any]]:
    """A template that is refused gets a row with the status ERROR, and is not stored."""
    rows, add = [], daemon.jobs.scenarios.commands.add_template
    # A folder's definition templates go first, because the others may include them.
    for path, document in sorted(upload.templates, key=lambda file: "scenarios" in _keys(file[1])):
        try:
            submission = upload.submission(document)
            rows.append(_row(await add(submission, caller.acting(), replace=upload.overwrite)))
        except InputError as error:
            metadata = _metadata(document)
            name = storable(str(metadata["name"] if "name" in _keys(metadata) else path))
            rows.append({"name": name, "status": "ERROR", "status details": describe(error)})
    return rows


def _keys(document: Any) -> set[str]:
    return set(document) if isinstance(document, dict) else set()


@router.post("/v1/template")
async def validate_templates(upload: Upload, _: Operating, daemon: Running) -> dict[str, Any]:
    results = []
    for path, document in upload.templates:
        try:
            report = await daemon.jobs.scenarios.queries.validate_template(
                upload.submission(document)
            )
            failed, message = report.status == "error", _details(report)
        except InputError as error:
            failed, message = True, describe(error)
        result = {
            "file path": path,
            "status": "validation failed" if failed else "validation OK",
            "description": "Template content validation",
            "message": message,
            "status code": _GENERAL_FAULT if failed else 0,
        }
        results.append(result)
    return {"results": results}


@router.delete("/v1/template")
async def delete_templates(deletion: Deletion, caller: Admin, daemon: Running) -> None:
    named = [deletion.id] if isinstance(deletion.id, str) else deletion.id
    for report in [await _find(daemon, called) for called in named]:
        await daemon.jobs.scenarios.commands.delete_template(str(report.name), caller.acting())
