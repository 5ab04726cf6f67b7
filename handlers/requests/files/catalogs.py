"""The catalogs that an operation's `Catalog` can name."""

from collections.abc import Callable, Iterator

from pydantic import ValidationError

from gridwarden.handlers.connectors.catalog import Catalog
from gridwarden.handlers.connectors.catalog_types import (
    ActsForOwners,
    CatalogType,
    OpenCatalog,
    read_section,
)
from gridwarden.handlers.connectors.credentials import DAEMON, Identity
from gridwarden.handlers.requests.files.builtin_catalog import BuiltInCatalog
from gridwarden.handlers.requests.files.write_only import WriteOnlyCatalog
from gridwarden.handlers.spine.errors import PermanentError
from gridwarden.handlers.spine.job import SettingFault
from gridwarden.handlers.spine.spine import Spine
from gridwarden.schema.config import Config
from gridwarden.schema.config.catalogs import CatalogSection
from gridwarden.schema.config.requests import BUILT_IN_CATALOG
from gridwarden.schema.faults import InputError, fault_path, suggestion
from gridwarden.schema.requests import Operation

# These names need no section. A section of the same name takes the place of one.
_IMPLIED = {
    BUILT_IN_CATALOG: CatalogSection(type="built-in"),
    "Rucio": CatalogSection(type="rucio"),
    "RucioFileCatalog": CatalogSection.model_validate({"type": "rucio", "dirac": True}),
}


class BuiltInType(CatalogType):
    def open(self, config: Config, spine: Spine) -> BuiltInCatalog:
        return BuiltInCatalog(spine)


class Catalogs:
    def __init__(self, spine: Spine, config: Config) -> None:
        self.built_in = BuiltInCatalog(spine)
        """The tables in the daemon's own database, whether or not a name leads to them."""
        self._spine = spine
        self._open: dict[str, Callable[[Identity], Catalog]] = {}
        self._to_close: list[OpenCatalog] = [self.built_in]
        self.reconfigure(config)

    def __getitem__(self, name: str) -> Catalog:
        return self.open(name, DAEMON)

    def open(self, name: str, identity: Identity) -> Catalog:
        """A catalog whose calls are made on behalf of `identity`."""
        if name not in self._open:
            if fault := _fault(self._config, self._types, name):
                raise PermanentError(fault)
            catalog = self._connect(self._types[name])
            self._to_close.append(catalog)
            by_owner = catalog.acting_for if isinstance(catalog, ActsForOwners) else None
            self._open[name] = by_owner or (lambda _: catalog)
        return self._open[name](identity)

    def chosen_by(self, operation: Operation, identity: Identity = DAEMON) -> dict[str, Catalog]:
        """The catalogs that can be read come first, and the write-only ones last."""
        names = operation.catalog or [*self._config.requests.catalogs, *self._write_only]
        chosen = {name: self.open(name, identity) for name in names if name not in self._write_only}
        master = next(iter(chosen.values()), None)
        for name in names:
            if name in self._write_only:
                chosen[name] = WriteOnlyCatalog(name, self.open(name, identity), master)
        return chosen

    def configured(self, identity: Identity = DAEMON) -> dict[str, Catalog]:
        """Every catalog that can be read."""
        return {
            name: self.open(name, identity)
            for name, kind in self._types.items()
            if not kind.write_only and not kind.lack(self._config)
        }

    def reconfigure(self, config: Config) -> None:
        """Catalogs that are open stay so, because work under way still uses them."""
        self._config = config
        self._types = {name: read_section(each) for name, each in _sections(config).items()}
        self._write_only = [name for name, kind in self._types.items() if kind.write_only]
        self._open = {}

    async def close(self) -> None:
        for catalog in self._to_close:
            await catalog.close()

    def _connect(self, kind: CatalogType) -> OpenCatalog:
        return kind.open(self._config, self._spine)


class RehearsedCatalogs(Catalogs):
    """In a timeline, every name leads to the built-in catalog."""

    def _connect(self, kind: CatalogType) -> OpenCatalog:
        return self.built_in


def check_catalogs(config: Config) -> Iterator[SettingFault]:
    types: dict[str, CatalogType] = {}
    for name, section in _sections(config).items():
        try:
            types[name] = read_section(section)
        except ValidationError as error:
            for detail in error.errors():
                cause = detail["msg"].removeprefix("Value error, ")
                yield SettingFault(("catalogs", name, *fault_path(detail)), cause)
        except InputError as error:
            yield SettingFault(("catalogs", name, "type"), str(error))
        else:
            if name in config.catalogs and (fault := _fault(config, types, name)):
                yield SettingFault(("catalogs", name), fault)
    defaults = config.requests.catalogs
    for name in defaults:
        if name not in config.catalogs and (fault := _fault(config, types, name)):
            yield SettingFault(("requests", "catalogs"), fault)
    if all(name in types and types[name].write_only for name in defaults):
        yield SettingFault(("requests", "catalogs"), "needs a catalog that is not write-only")


def _sections(config: Config) -> dict[str, CatalogSection]:
    return _IMPLIED | config.catalogs


def _fault(config: Config, types: dict[str, CatalogType], name: str) -> str | None:
    if name not in types:
        return f"unknown catalog {name!r}" + suggestion(name, types)
    lack = types[name].lack(config)
    return f"catalog {name} needs {lack}" if lack else None
