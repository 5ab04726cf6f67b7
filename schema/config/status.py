"""The `[status]` section."""

from gridwarden.schema.closed import ClosedModel


class StatusSettings(ClosedModel):
    pass
