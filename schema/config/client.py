"""The `[client]` section."""

from gridwarden.schema.closed import ClosedModel


class ClientSettings(ClosedModel):
    pass
