"""FTS3, the service that queues and runs third-party copies."""

from gridwarden.handlers.connectors.fts.client import Fts
from gridwarden.handlers.connectors.fts.errors import FtsJobLostError
from gridwarden.handlers.connectors.fts.jobs import FtsOutcome, FtsTransfer

__all__ = ["Fts", "FtsJobLostError", "FtsOutcome", "FtsTransfer"]
