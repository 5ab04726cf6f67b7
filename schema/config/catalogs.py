"""The `[catalogs.NAME]` sections."""

import builtins
from typing import Any, TypeVar

from pydantic import ConfigDict

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.names import Name


class CatalogSettings(ClosedModel):
    """What can be set for every catalog. A type subclasses it to add its options."""

    type: Name
    """`dirac`, `rucio`, `built-in`, the name of an entry point, or `package.module:Class`."""
    write_only: bool = False
    """The catalog is told of changes and never asked, like DIRAC's `TSCatalog`."""


Settings = TypeVar("Settings", bound=CatalogSettings)


class CatalogSection(CatalogSettings):
    """`[catalogs.NAME]`. Its other keys are checked once its type is imported."""

    model_config = ConfigDict(extra="allow")
    _context: Any = None

    def model_post_init(self, context: Any) -> None:
        self._context = context

    def read_as(self, model: builtins.type[Settings]) -> Settings:
        return model.model_validate(dict(self), context=self._context)
