"""`/Resources/StorageElements` as `[storage.NAME]` sections."""

import re
from urllib.parse import quote, urlsplit

from gridwarden.schema.config.storage import StorageSettings
from gridwarden.schema.dirac_cfg import Section, option, overlay, section_at, subsections, values
from gridwarden.schema.dirac_import.draft import Draft, Table, given
from gridwarden.schema.dirac_import.source import Source
from gridwarden.schema.faults import InputError

# Those that the daemon speaks, best first, each with its default port.
_SPOKEN = {
    "davs": 443,
    "https": 443,
    "roots": 1094,
    "root": 1094,
    "dav": 80,
    "http": 80,
    "s3": 0,
    "file": 0,
}
_FOR_FTS_ONLY = ("srm", "gsiftp")
_STATUS_TYPES = {"ReadAccess", "WriteAccess", "CheckAccess", "RemoveAccess"}
_OF_SPACE_REPORTS = {"OccupancyLFN", "OccupancyPlugin", "SpaceReservation"}
_UNDERSTOOD = {"Alias", "BaseSE", "BackendType", "SEType", "VO", *_STATUS_TYPES}


def import_storages(source: Source, draft: Draft, access: Table) -> None:
    """`access` holds the `credentials` and `ca` for storages that are reached over TLS."""
    resources = section_at(source.root, "Resources")
    elements = subsections(section_at(resources, "StorageElements"))
    sites, first_at = _sites(source), dict[object, str]()
    # Aliases come last, so that they refer to the storages that they stand for.
    for name in sorted(elements, key=lambda name: "Alias" in elements[name]):
        place = f"StorageElements/{name}"
        try:
            element = _resolve(resources, elements[name], [place])
            storage = _storage(element, source.vo, access)
        except InputError as error:
            draft.omit(place, str(error))
            continue
        alias = option(elements[name], "Alias")
        storage |= given(site=sites.get(name) or sites.get(alias))
        if not draft.is_valid(place, StorageSettings, storage):
            continue
        if (first := first_at.setdefault(_place(storage), name)) != name:
            storage["same_place_as"] = first
        draft.table("storage")[name] = storage
        if alias:
            draft.omit(place, f"has a status of its own here; a ban of {alias} does not cover it")
        else:
            _note_unused(draft, place, element)


def _sites(source: Source) -> dict[str, str]:
    """By storage: the first site that lists it."""
    sites: dict[str, str] = {}
    for grid in subsections(section_at(source.root, "Resources", "Sites")).values():
        for site, section in subsections(grid).items():
            for storage in source.storages_in(section.get("SE")):
                sites.setdefault(storage, site)
    return sites


def _resolve(resources: Section, element: Section, trail: list[str]) -> Section:
    """An element with all that it inherits. `trail` names the sections passed on the way."""
    alias = option(element, "Alias")
    if not (wanted := alias or option(element, "BaseSE")):
        return element
    for family in ("StorageElementBases", "StorageElements"):
        found, step = section_at(resources, family, wanted), f"{family}/{wanted}"
        if found and step not in trail:
            base = _resolve(resources, found, [*trail, step])
            return base if alias else overlay(base, _without_blanks(element))
    raise InputError(f"its Alias or BaseSE {wanted!r} does not exist, or leads in a circle")


def _without_blanks(section: Section) -> Section:
    return {
        name: _without_blanks(value) if isinstance(value, dict) else value
        for name, value in section.items()
        if value
    }


def _storage(element: Section, vo: str, access: Table) -> Table:
    if vo and (vos := values(element.get("VO"))) and vo not in vos:
        raise InputError(f"belongs to {', '.join(vos)}, not to {vo}")
    doors = [door for door in subsections(element).values() if _scheme(door)]
    remote = [door for door in doors if option(door, "Access").lower() != "local"]
    usable = [
        door for each in (*_SPOKEN, *_FOR_FTS_ONLY) for door in remote if _scheme(door) == each
    ]
    if not usable or _scheme(usable[0]) not in _SPOKEN:
        offered = ", ".join(sorted(set(map(_scheme, remote)))) or "none"
        raise InputError(f"needs a remote https, root, s3 or file protocol, and has: {offered}")
    main, *others = usable
    storage = {"url": _url(main, vo)} | given(
        other_urls=[_url(door, vo) for door in others if _scheme(door) not in ("s3", "file")],
        tape=re.search("T[1-9]", option(element, "SEType")) is not None,
        space_token=next(filter(None, (option(door, "SpaceToken") for door in usable)), None),
    )
    storage |= _space_report(element)
    if _scheme(main) == "s3":
        return storage | _s3_access(main)
    if _scheme(main) in ("root", "roots"):
        return storage | given(credentials=access.get("credentials"))
    return storage | (access if _scheme(main) in ("davs", "https") else {})


def _space_report(element: Section) -> Table:
    """DIRAC's other ways of finding the occupancy are not reports that a URL leads to."""
    report = option(element, "OccupancyLFN")
    if option(element, "OccupancyPlugin") != "WLCGAccountingHTTPJson" or "://" not in report:
        return {}
    return given(space_report=report, space_share=option(element, "SpaceReservation"))


def _scheme(door: Section) -> str:
    scheme = option(door, "Protocol").lower()
    return "root" if scheme == "xroot" else scheme


def _address(door: Section) -> str:
    return ":".join(filter(None, (option(door, "Host"), option(door, "Port"))))


def _url(door: Section, vo: str) -> str:
    path = option(section_at(door, "VOPath"), vo) or option(door, "Path")
    path = "/" + quote("/".join(filter(None, path.split("/"))), safe="/:=@+,")
    match scheme := _scheme(door):
        case "file":
            return f"file://{path}"
        case "s3":
            return f"s3:/{path}"
        case "root" | "roots":
            return f"{scheme}://{_address(door)}/{path}"
        case "srm":
            return f"srm://{_address(door)}{option(door, 'WSUrl')}{path}"
    return f"{scheme}://{_address(door)}{path}"


def _s3_access(door: Section) -> Table:
    scheme = "http" if option(door, "SecureConnection").lower() == "false" else "https"
    return given(
        endpoint=f"{scheme}://{_address(door)}",
        access_key=option(door, "Aws_access_key_id"),
        secret_key=option(door, "Aws_secret_access_key"),
    )


def _place(storage: Table) -> object:
    url = urlsplit(storage["url"])
    port = url.port or _SPOKEN[url.scheme]
    return storage.get("endpoint"), url.hostname, port, url.path.strip("/")


def _note_unused(draft: Draft, place: str, element: Section) -> None:
    options = {name for name, value in element.items() if isinstance(value, str)}
    understood = _UNDERSTOOD | (_OF_SPACE_REPORTS if _space_report(element) else set())
    if unused := sorted(options - understood):
        draft.omit(place, f"options without a counterpart: {', '.join(unused)}")
    for name in sorted(options & _STATUS_TYPES):
        if element[name] != "Active":
            cause = f"{element[name]} is a status; `gridwarden import dirac-state` copies statuses"
            draft.omit(f"{place}/{name}", cause)
