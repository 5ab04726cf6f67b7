"""The `[scenarios]` section."""

from gridwarden.schema.closed import ClosedModel


class ScenarioSettings(ClosedModel):
    pass
