"""The types that a `[catalogs.NAME]` section can have."""

from abc import abstractmethod
from typing import Protocol, runtime_checkable

from gridwarden.handlers.connectors.catalog import Catalog
from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.spine.spine import Spine
from gridwarden.handlers.spine.user_code.registry import Registry
from gridwarden.schema.config import Config
from gridwarden.schema.config.catalogs import CatalogSection, CatalogSettings
from gridwarden.schema.faults import InputError


class OpenCatalog(Catalog, Protocol):
    async def close(self) -> None:
        """Release its connections."""


@runtime_checkable
class ActsForOwners(Protocol):
    """An optional ability of a catalog whose server decides by who is calling."""

    def acting_for(self, identity: Identity) -> Catalog:
        """The same catalog, with every call made on behalf of `identity`."""


class CatalogType(CatalogSettings):
    """A kind of file catalog. A subclass declares its options as fields, and implements `open`.

    Another package adds one with an entry point in the group `gridwarden.catalogs`.
    """

    def lack(self, config: Config) -> str | None:
        """What it needs and `config` does not have, such as "a [rucio] section"."""
        return None

    @abstractmethod
    def open(self, config: Config, spine: Spine) -> OpenCatalog:
        """Called on first use, and again after each reload. It must do no I/O."""


CATALOG_TYPES = Registry[type[CatalogType]](
    "gridwarden.catalogs",
    {
        "built-in": "gridwarden.handlers.requests.files.catalogs:BuiltInType",
        "dirac": "gridwarden.handlers.connectors.dirac.catalog:DiracType",
        "rucio": "gridwarden.handlers.connectors.rucio.catalog_type:RucioType",
    },
)


def read_section(section: CatalogSection) -> CatalogType:
    """Raises `InputError` for its type, and pydantic's `ValidationError` for its options."""
    found = CATALOG_TYPES.load(section.type)
    if not (isinstance(found, type) and issubclass(found, CatalogType)):
        raise InputError(f"{section.type} is not a subclass of CatalogType")
    return section.read_as(found)
