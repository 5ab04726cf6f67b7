"""Finds users' own code, by import path or by entry point."""

import sys
from collections.abc import Iterable
from importlib import invalidate_caches
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name

from gridwarden.schema.faults import InputError, describe, suggestion


def load_plugin(name: str, group: str, built_in: tuple[str, ...] = ()) -> object:
    """`package.module:Name`, or the name of an entry point of `group`."""
    registered = entry_points(group=group)
    if name not in registered.names and not {":", "."} & set(name.strip(".:")):
        raise InputError(
            f"unknown type {name!r}" + suggestion(name, [*built_in, *registered.names])
        )
    try:
        return registered[name].load() if name in registered.names else resolve_name(name)
    except Exception as error:
        raise InputError(f"cannot load {name!r}: {describe(error)}") from error


def extend_import_path(folders: Iterable[Path]) -> None:
    """The folders come last, so that no file of the user's hides a module that the daemon needs."""
    sys.path += [folder for folder in map(str, folders) if folder not in sys.path]
    invalidate_caches()
