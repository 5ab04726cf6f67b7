"""The `[requests]` section."""

from gridwarden.schema.closed import ClosedModel


class RequestSettings(ClosedModel):
    pass
