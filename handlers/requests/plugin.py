"""Everything that a user's own operation handler imports."""

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.storage import Storage
from gridwarden.handlers.requests.context import RequestsContext
from gridwarden.handlers.requests.core.needs import Needs
from gridwarden.handlers.requests.operations.handler import OperationHandler
from gridwarden.handlers.requests.runner.execution import Execution
from gridwarden.handlers.requests.runner.holds import Use
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config.requests import HandlerSettings
from gridwarden.schema.faults import InputError
from gridwarden.schema.statuses import Access

__all__ = [
    "Access",
    "Execution",
    "HandlerSettings",
    "Identity",
    "InputError",
    "Needs",
    "OperationHandler",
    "PermanentError",
    "RequestsContext",
    "Storage",
    "TemporaryError",
    "Use",
]
