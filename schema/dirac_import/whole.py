"""A whole configuration from DIRAC's: `gridwarden import dirac --all`."""

from collections.abc import Callable, Collection
from pathlib import Path

from gridwarden.schema.config.dirac import (
    JOB_MONITORING,
    JOB_STATE_UPDATE,
    PROXY_MANAGER,
)
from gridwarden.schema.config.fts import FtsSettings
from gridwarden.schema.dirac_cfg import Section, option, section_at, subsections
from gridwarden.schema.dirac_import.draft import Draft, Table, given
from gridwarden.schema.dirac_import.handlers import import_handlers
from gridwarden.schema.dirac_import.services import import_catalogs, import_services
from gridwarden.schema.dirac_import.source import Source
from gridwarden.schema.dirac_import.status import import_status
from gridwarden.schema.dirac_import.storages import import_storages
from gridwarden.schema.faults import InputError

_GRID_SECURITY = "/etc/grid-security"


def import_all(
    root: Section,
    chosen: str | None,
    *,
    file: Path,
    runnable: Collection[str],
    exists: Callable[[Path], bool],
) -> Draft:
    """`root` was read from `file`. `exists` tells which certificates this machine has."""
    if not root.keys() & {"Resources", "Systems", "Operations"}:
        raise InputError("it has none of the sections Resources, Systems and Operations")
    source, draft = Source(root, chosen), Draft()
    services = import_services(source, draft)
    import_catalogs(source, draft, services)
    registry = str(file) if section_at(root, "Registry", "Users") else None
    dirac = _dirac(source, draft, services, registry, exists)
    access = given(ca=dirac.get("ca"))
    if PROXY_MANAGER in services and registry:
        draft.table("credentials")["owners"] = {"proxy_manager": True}
        access["credentials"] = ["owners"]
    else:
        cause = "the file lacks its URL or the Registry; give storages and FTS their `credentials`"
        draft.omit(PROXY_MANAGER, cause)
    import_storages(source, draft, access)
    if any("credentials" in storage for storage in draft.settings.get("storage", {}).values()):
        cause = 'they have no owner; list a credential for them after "owners" in each storage'
        draft.omit("probes and free-space checks", cause)
    _fts(source, draft, access)
    import_handlers(source, draft, runnable)
    _groups(source, draft)
    _status(source, draft)
    return draft


def _dirac(
    source: Source,
    draft: Draft,
    services: Table,
    registry: str | None,
    exists: Callable[[Path], bool],
) -> Table:
    security = section_at(source.root, "DIRAC", "Security")
    folder = Path(option(security, "Grid-Security") or _GRID_SECURITY)
    certificate = Path(option(security, "CertFile") or folder / "hostcert.pem")
    key = Path(option(security, "KeyFile") or folder / "hostkey.pem")
    ca = Path(option(security, "CALocation") or folder / "certificates")
    draft.table("credentials")["host"] = {"proxy_file": str(certificate), "key_file": str(key)}
    resets = option(section_at(source.operations, "Transformations"), "FilesMaxResetCounter")
    dirac = draft.table("dirac")
    dirac |= given(
        vo=source.vo,
        as_host=True,
        credentials=["host"],
        ca=exists(ca) and str(ca),
        registry=registry,
        finalize_jobs={JOB_MONITORING, JOB_STATE_UPDATE} <= services.keys(),
        max_resets=resets.isdecimal() and int(resets),
        services=services,
    )
    if "finalize_jobs" not in dirac:
        draft.omit("finalize_jobs", f"needs URLs for {JOB_MONITORING} and {JOB_STATE_UPDATE}")
    if not registry:
        draft.omit("Registry", "is not in the file; [dirac] registry and [dirac.server] need it")
    if absent := [str(path) for path in (certificate, key, ca) if not exists(path)]:
        draft.omit("[dirac.server]", f"this machine does not have {', '.join(absent)}")
    elif registry:
        dirac["server"] = {"certificate": str(certificate), "key": str(key), "registry": registry}
        draft.omit("[dirac.server]", "listens on loopback until you set `listen`")
    return dirac


def _fts(source: Source, draft: Draft, access: Table) -> None:
    servers = section_at(source.root, "Resources", "FTSEndpoints", "FTS3")
    for name in servers:
        place, fts = f"FTSEndpoints/FTS3/{name}", {"url": option(servers, name)} | access
        if "fts" in draft.settings:
            draft.omit(place, "only one FTS server is used")
        elif draft.is_valid(place, FtsSettings, fts):
            draft.settings["fts"] = fts


def _groups(source: Source, draft: Draft) -> None:
    """With several VOs, each may have statuses of its own."""
    groups = subsections(section_at(source.root, "Registry", "Groups"))
    vos = {name: vo for name, group in groups.items() if (vo := option(group, "VO"))}
    if len(set(vos.values())) > 1:
        draft.table("requests")["vo_of_group"] = vos


def _status(source: Source, draft: Draft) -> None:
    try:
        imported = import_status(source.root, source.status_section)
    except InputError as error:
        draft.omit("ResourceStatus", str(error))
    else:
        draft.settings["status"] = imported.status
        draft.omissions += imported.omissions
