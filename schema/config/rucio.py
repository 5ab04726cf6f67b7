"""The `[rucio]` section."""

from gridwarden.schema.closed import ClosedModel


class RucioSettings(ClosedModel):
    pass
