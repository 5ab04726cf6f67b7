"""The whole configuration, as the daemon reads it."""

from pathlib import Path

from gridwarden.client.configuration import (
    SettingsFile,
    find_config,
    read_text,
    state_folder,
    with_environment,
)
from gridwarden.schema.config import Config

__all__ = ["ConfigFile", "find_config", "postgres_folder", "read_text", "state_folder"]


class ConfigFile(SettingsFile):
    def load(self, *, offline: bool = False) -> Config:
        """Validate the settings. `offline` reads neither secrets nor the environment's URLs."""
        if offline:
            return self.validate(self.settings, read_secrets=False)
        return self.validate(with_environment(self.settings, "database", "broker"))


def postgres_folder(config: Config) -> Path:
    """Where the embedded PostgreSQL lives."""
    return state_folder(config) / "postgres"
