"""Everything that a user's own datasource or scenario action imports."""

from gridwarden.handlers.scenarios.datasources.base import Absent, Datasource, Listing
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.faults import InputError
from gridwarden.schema.reports import Report
from gridwarden.schema.scenarios import Call

__all__ = [
    "Absent",
    "Call",
    "Datasource",
    "InputError",
    "Listing",
    "PermanentError",
    "Report",
    "TemporaryError",
]
