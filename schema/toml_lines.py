"""Finds the line of a key in a TOML text."""

import tomllib
from contextlib import suppress
from typing import Any

from gridwarden.schema.faults import KeyPath


def line_in_toml(text: str, keys: KeyPath) -> int | None:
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
