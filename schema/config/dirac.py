"""The `[dirac]` section."""

from gridwarden.schema.closed import ClosedModel


class DiracSettings(ClosedModel):
    pass
