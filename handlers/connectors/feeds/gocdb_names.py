"""How GOCDB knows an element."""

from dataclasses import dataclass
from urllib.parse import urlsplit

from gridwarden.schema.config.sources import GocdbElement
from gridwarden.schema.elements import Family

_BY_SCHEME: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("https", "http", "davs", "dav"), ("webdav",)),
    **dict.fromkeys(("root", "roots"), ("xrootd",)),
}
_BY_ELEMENT_TYPE: dict[str, tuple[str, ...]] = {
    "FTS": ("FTS",),
    "ComputingElement": ("org.opensciencegrid.htcondorce", "ARC-CE"),
}


@dataclass(frozen=True)
class GocdbIdentity:
    """All in lower case."""

    site: str | None = None
    hosts: frozenset[str] = frozenset()
    service_types: frozenset[str] = frozenset()
    """Empty: any downtime of the host counts."""


def gocdb_identity(
    name: str, family: str, element_type: str, storage_url: str | None, stated: GocdbElement
) -> GocdbIdentity:
    if family == Family.SITE:
        # DIRAC names a site GRID.NAME.country.
        parts = name.split(".")
        guess = ".".join(parts[1:-1]) if len(parts) > 2 else name
        return GocdbIdentity(site=(stated.site or guess).lower())
    scheme, host = "", name
    if "://" in (address := storage_url or name):
        try:
            url = urlsplit(address)
            scheme, host = url.scheme, url.hostname or name
        except ValueError:
            pass
    usual = _BY_ELEMENT_TYPE.get(element_type) or _BY_SCHEME.get(scheme, ())
    service_types = usual if stated.service_types is None else stated.service_types
    return GocdbIdentity(
        hosts=frozenset(map(str.lower, stated.hosts or [host])),
        service_types=frozenset(map(str.lower, service_types)),
    )
