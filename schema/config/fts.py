"""The `[fts]` section."""

from gridwarden.schema.closed import ClosedModel


class FtsSettings(ClosedModel):
    pass
