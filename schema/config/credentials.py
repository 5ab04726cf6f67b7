"""The `[credentials]` section."""

from gridwarden.schema.closed import ClosedModel


class CredentialSettings(ClosedModel):
    pass
