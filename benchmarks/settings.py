"""The settings of a daemon under load."""

import tomllib
from functools import reduce
from importlib.resources import files
from typing import Any


def shipped() -> dict[str, Any]:
    """What `gridwarden init` writes, without the address that it listens on."""
    settings = tomllib.loads((files("gridwarden.daemon") / "config.toml").read_text())
    return {key: value for key, value in settings.items() if key != "http"}


def merged(*settings: dict[str, Any]) -> dict[str, Any]:
    joined: dict[str, Any] = reduce(_merge, settings)
    return joined


def _merge(first: Any, second: Any) -> Any:
    if isinstance(first, dict):
        return first | {k: _merge(first[k], v) if k in first else v for k, v in second.items()}
    return first + second
