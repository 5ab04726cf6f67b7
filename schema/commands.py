"""What an operator sends with a command."""

from gridwarden.schema.closed import ClosedModel


class Reasoned(ClosedModel):
    reason: str = ""
    """Kept in the audit trail."""
