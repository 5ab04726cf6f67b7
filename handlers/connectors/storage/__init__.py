"""Storage elements: open one from `Storages`, and move files between two with `copy`."""

from gridwarden.handlers.connectors.storage.base import Occupancy, Storage
from gridwarden.handlers.connectors.storage.checksums import ADLER32, Checksum, Fingerprint
from gridwarden.handlers.connectors.storage.locality import Locality, Stat
from gridwarden.handlers.connectors.storage.probes import probe_reading, probe_writing
from gridwarden.handlers.connectors.storage.registry import UPLOADS, Storages
from gridwarden.handlers.connectors.storage.transfer import copy

__all__ = [
    "ADLER32",
    "UPLOADS",
    "Checksum",
    "Fingerprint",
    "Locality",
    "Occupancy",
    "Stat",
    "Storage",
    "Storages",
    "copy",
    "probe_reading",
    "probe_writing",
]
