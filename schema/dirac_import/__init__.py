"""Turns a DIRAC configuration into gridwarden's, and lists what has no counterpart."""

from gridwarden.schema.dirac_import.status import Imported, import_status
from gridwarden.schema.dirac_import.whole import import_all

__all__ = ["Imported", "import_all", "import_status"]
