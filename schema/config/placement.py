"""The `[placement]` section."""

from gridwarden.schema.closed import ClosedModel


class PlacementSettings(ClosedModel):
    pass
