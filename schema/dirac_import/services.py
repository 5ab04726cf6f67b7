"""DIRAC's service URLs and file catalogs, as `[dirac.services]` and `[catalogs.NAME]`."""

from collections.abc import Iterable, Iterator
from urllib.parse import urlsplit

from gridwarden.schema.config.dirac import (
    FILE_CATALOG,
    TRANSFORMATION_MANAGER,
    check_service_url,
)
from gridwarden.schema.config.requests import BUILT_IN_CATALOG
from gridwarden.schema.dirac_cfg import Section, option, section_at, subsections, values
from gridwarden.schema.dirac_import.draft import Draft, Table, given
from gridwarden.schema.dirac_import.source import Source
from gridwarden.schema.faults import InputError

_SERVICE_BY_CATALOG_TYPE = {"FileCatalog": FILE_CATALOG, "TSCatalog": TRANSFORMATION_MANAGER}


def import_services(source: Source, draft: Draft) -> Table:
    services = {}
    for system in subsections(section_at(source.root, "Systems")):
        section = source.system(system)
        for name, listed in section_at(section, "URLs").items():
            service = f"{system}/{name}"
            fallbacks = values(section_at(section, "FailoverURLs").get(name))
            urls = _usable(draft, service, _expand(source, [*values(listed), *fallbacks]))
            if urls and name != "ReqProxyURLs":
                services[service] = urls if len(urls) > 1 else urls[0]
    return services


def _usable(draft: Draft, service: str, urls: Iterable[str]) -> list[str]:
    usable = []
    for url in dict.fromkeys(urls):
        try:
            if "$MAINSERVERS$" in url:
                raise InputError("/Operations names no MainServers")
            has_path = urlsplit(url).path.strip("/")
            usable.append(check_service_url(url if has_path else f"{url.rstrip('/')}/{service}"))
        except ValueError as error:
            draft.omit(f"URLs of {service}", str(error))
    return usable


def _expand(source: Source, urls: list[str]) -> Iterator[str]:
    servers = values(source.operations.get("MainServers"))
    for url in urls:
        if "$MAINSERVERS$" in url and servers:
            yield from (url.replace("$MAINSERVERS$", server) for server in servers)
        else:
            yield url


def import_catalogs(source: Source, draft: Draft, services: Table) -> None:
    """A catalog with a URL of its own is added to `services`."""
    defaults = []
    by_master = sorted(_catalogs(source).items(), key=lambda each: each[1].get("Master") != "True")
    for name, catalog in by_master:
        place, access = f"FileCatalogs/{name}", option(catalog, "AccessType") or "Read-Write"
        try:
            draft.table("catalogs")[name] = _catalog(name, catalog, access, services)
        except ValueError as error:
            draft.omit(place, str(error))
            continue
        if "Write" not in access:
            draft.omit(place, "is read-only; only operations that name it use it")
        elif "write_only" not in draft.table("catalogs", name):
            defaults.append(name)
        if section_at(catalog, "Conditions"):
            draft.omit(f"{place}/Conditions", "have no counterpart: it is told of every file")
    if defaults:
        draft.table("requests")["catalogs"] = defaults
    else:
        cause = "none can be read and written, so requests would use the built-in catalog"
        draft.omit("FileCatalogs", cause)


def _catalogs(source: Source) -> dict[str, Section]:
    defined = subsections(section_at(source.root, "Resources", "FileCatalogs"))
    ours = section_at(source.operations, "Services", "Catalogs")
    names = values(ours.get("CatalogList")) or subsections(ours) or defined or [BUILT_IN_CATALOG]
    return {name: defined.get(name, {}) | section_at(ours, name) for name in names}


def _catalog(name: str, catalog: Section, access: str, services: Table) -> Table:
    kind = option(catalog, "CatalogType") or name
    if (status := option(catalog, "Status") or "Active") != "Active":
        raise InputError(f"its Status is {status}")
    if kind == "RucioFileCatalog":
        raise InputError(f"add a [rucio] section, and {kind} to [requests] catalogs")
    if kind not in _SERVICE_BY_CATALOG_TYPE:
        raise InputError(f"unknown type {kind!r}; port it as a catalog type of your own")
    service = option(catalog, "CatalogURL") or _SERVICE_BY_CATALOG_TYPE[kind]
    if "://" in service:
        url, service = check_service_url(values(service)[0]), f"Catalogs/{name}"
        services[service] = url
    if service not in services:
        raise InputError(f"the file has no URL for {service}")
    return {"type": "dirac"} | given(
        service=service != FILE_CATALOG and service,
        write_only="Read" not in access or kind == "TSCatalog",
    )
