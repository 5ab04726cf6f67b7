"""The trail of operators' commands."""

from datetime import datetime

from pydantic import BaseModel


class AuditEntry(BaseModel):
    id: int
    time: datetime
    actor: str
    """The name of the token; `local` where none is configured."""
    action: str
    reason: str
