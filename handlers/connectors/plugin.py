"""Everything that a user's own storage protocol, catalog or source imports."""

from gridwarden.handlers.connectors.catalog import (
    Catalog,
    ContradictionError,
    Entry,
    FileRecord,
    Registration,
)
from gridwarden.handlers.connectors.catalog_types import CatalogType
from gridwarden.handlers.connectors.feeds.source import Source, Subject
from gridwarden.handlers.connectors.storage import Checksum, Locality, Occupancy, Stat, Storage
from gridwarden.handlers.connectors.storage.errors import (
    DeniedError,
    MissingFileError,
    OccupiedError,
    StorageError,
    StorageFullError,
    UnavailableError,
)
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config.sources import WebArgs
from gridwarden.schema.faults import InputError

__all__ = [
    "Catalog",
    "CatalogType",
    "Checksum",
    "ContradictionError",
    "DeniedError",
    "Entry",
    "FileRecord",
    "InputError",
    "Locality",
    "MissingFileError",
    "Occupancy",
    "OccupiedError",
    "PermanentError",
    "Registration",
    "Source",
    "Stat",
    "Storage",
    "StorageError",
    "StorageFullError",
    "Subject",
    "TemporaryError",
    "UnavailableError",
    "WebArgs",
]
