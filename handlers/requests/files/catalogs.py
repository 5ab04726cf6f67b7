"""The catalogs that an operation's `Catalog` can name."""

from collections.abc import Iterator

from gridwarden.handlers.connectors.catalog import Catalog
from gridwarden.handlers.connectors.rucio.catalog import RucioCatalog
from gridwarden.handlers.requests.files.builtin_catalog import BuiltInCatalog
from gridwarden.handlers.spine.errors import PermanentError
from gridwarden.handlers.spine.job import SettingFault
from gridwarden.handlers.spine.spine import Spine
from gridwarden.schema.config import Config
from gridwarden.schema.config.requests import BUILT_IN_CATALOG
from gridwarden.schema.faults import suggestion
from gridwarden.schema.requests import Operation

_RUCIO = ("Rucio", "RucioFileCatalog")


class Catalogs:
    def __init__(self, spine: Spine, config: Config) -> None:
        self.built_in = BuiltInCatalog(spine)
        self._rehearsing = spine.rehearsal is not None
        self._config = config
        self._rucio: RucioCatalog | None = None
        self._replaced: list[RucioCatalog] = []

    def __getitem__(self, name: str) -> Catalog:
        if fault := _fault(self._config, name):
            raise PermanentError(fault)
        if name == BUILT_IN_CATALOG or self._rehearsing or self._config.rucio is None:
            return self.built_in
        self._rucio = self._rucio or RucioCatalog(self._config.rucio)
        return self._rucio

    def chosen_by(self, operation: Operation) -> dict[str, Catalog]:
        return {name: self[name] for name in operation.catalog or self._config.requests.catalogs}

    def configured(self) -> dict[str, Catalog]:
        names = [BUILT_IN_CATALOG, *(_RUCIO[:1] if self._config.rucio else ())]
        return {name: self[name] for name in names}

    def reconfigure(self, config: Config) -> None:
        if self._rucio and config.rucio != self._config.rucio:
            # Work under way still uses it.
            self._replaced.append(self._rucio)
            self._rucio = None
        self._config = config

    async def close(self) -> None:
        for catalog in (self.built_in, self._rucio, *self._replaced):
            if catalog:
                await catalog.close()


def check_catalogs(config: Config) -> Iterator[SettingFault]:
    for name in config.requests.catalogs:
        if fault := _fault(config, name):
            yield SettingFault(("requests", "catalogs"), fault)


def _fault(config: Config, name: str) -> str | None:
    if name in _RUCIO:
        return None if config.rucio else f"catalog {name} needs a [rucio] section"
    if name != BUILT_IN_CATALOG:
        return f"unknown catalog {name!r}" + suggestion(name, (BUILT_IN_CATALOG, _RUCIO[0]))
    return None
