"""The `[proxy]` section."""

from gridwarden.schema.closed import ClosedModel


class ProxySettings(ClosedModel):
    pass
