"""`type = "rucio"` in a `[catalogs.NAME]` section."""

from gridwarden.handlers.connectors.catalog_types import CatalogType
from gridwarden.handlers.connectors.rucio.catalog import RucioCatalog
from gridwarden.handlers.spine.spine import Spine
from gridwarden.schema.config import Config


class RucioType(CatalogType):
    dirac: bool = False
    """Enter new files as DIRAC does, unless `[rucio] catalog_convention` says otherwise."""

    def lack(self, config: Config) -> str | None:
        return None if config.rucio else "a [rucio] section"

    def open(self, config: Config, spine: Spine) -> RucioCatalog:
        assert config.rucio
        return RucioCatalog(config.rucio, dirac=self.dirac)
