"""The `[storage]` section."""

from gridwarden.schema.closed import ClosedModel


class StorageSettings(ClosedModel):
    pass
