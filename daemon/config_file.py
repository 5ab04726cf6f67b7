"""Reads the configuration, and places each of its faults on a line."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from gridwarden.client.configuration import find_config, read_secret, read_text, state_folder
from gridwarden.schema.config import Config
from gridwarden.schema.faults import (
    Fault,
    FaultyFileError,
    KeyPath,
    describe_detail,
    fault_path,
)

__all__ = ["ConfigFile", "find_config", "read_text", "state_folder"]

_URL_VARIABLES = {"database": "GRIDWARDEN_DATABASE_URL", "broker": "GRIDWARDEN_BROKER_URL"}


@dataclass(frozen=True)
class ConfigFile:
    """Settings as they were written, before validation."""

    settings: Mapping[str, Any]
    path: Path | None
    line_of: Callable[[KeyPath], int | None]

    @classmethod
    def read(cls, path: Path | None) -> "ConfigFile":
        text = read_text(path) if path else ""
        try:
            return cls(tomllib.loads(text), path, lambda keys: _line_in_toml(text, keys))
        except tomllib.TOMLDecodeError as error:
            found = re.search(r"line (\d+)", str(error))
            line = int(found[1]) if found else len(text.splitlines())
            raise FaultyFileError([Fault(f"invalid TOML: {error}", str(path), line)]) from None

    @property
    def folder(self) -> Path:
        return self.path.absolute().parent if self.path else Path.cwd()

    def load(self, *, offline: bool = False) -> Config:
        """Validate the settings. `offline` reads neither secrets nor the environment's URLs."""
        settings = dict(self.settings)
        for section, variable in _URL_VARIABLES.items():
            url, written = os.environ.get(variable), settings.get(section, {})
            if url and not offline and isinstance(written, dict):
                settings[section] = written | {"url": url}
        if offline:
            settings = _without_secret_urls(settings)
        secret = (lambda _, name: name) if offline else partial(read_secret, self.folder)
        try:
            context = {"folder": self.folder, "read_secret": secret}
            return Config.model_validate(settings, context=context)
        except ValidationError as error:
            raise FaultyFileError(
                self.fault(fault_path(detail), describe_detail(detail)) for detail in error.errors()
            ) from None

    def fault(self, keys: KeyPath, cause: str, *, warning: bool = False) -> Fault:
        return Fault(cause, str(self.path) if self.path else None, self.line_of(keys), warning)


def _without_secret_urls(settings: dict[str, Any]) -> dict[str, Any]:
    """A stand-in for a secret is no URL, so a URL that is kept elsewhere counts as absent."""
    return settings | {
        name: section | {"url": None}
        for name in _URL_VARIABLES
        if isinstance(section := settings.get(name), dict) and isinstance(section.get("url"), dict)
    }


def _line_in_toml(text: str, keys: KeyPath) -> int | None:
    """tomllib keeps no positions, so find the first statement after which the key exists."""
    lines = text.split("\n")
    wanted = _depth(tomllib.loads(text), keys)
    names = [key for key in keys[:wanted] if isinstance(key, str)]
    for number, line in enumerate(lines, start=1):
        if names and names[-1] in line and not line.lstrip().startswith("#"):
            for end in range(number, len(lines) + 1):
                with suppress(tomllib.TOMLDecodeError):
                    if _depth(tomllib.loads("\n".join(lines[:end])), keys) == wanted:
                        return number
                    break
    return None


def _depth(value: Any, keys: KeyPath) -> int:
    for depth, key in enumerate(keys):
        try:
            value = value[key]
        except (LookupError, TypeError):
            return depth
    return len(keys)
