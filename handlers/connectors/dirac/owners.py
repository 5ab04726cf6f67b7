"""Finds the DN and group under which DIRAC knows a request's owner."""

import asyncio
from functools import lru_cache
from pathlib import Path

from gridwarden.handlers.connectors.credentials import CredentialError, Identity, file_version
from gridwarden.schema.config.dirac import DiracSettings
from gridwarden.schema.dirac_cfg import Section, parse_cfg, section_at
from gridwarden.schema.dirac_registry import Owner, owner_in
from gridwarden.schema.faults import InputError
from gridwarden.schema.text import decode_file


async def find_owner(settings: DiracSettings, identity: Identity) -> Owner | None:
    """None if there is no owner, or no registry in which to look up a name."""
    owner, group, path = identity.owner, identity.group, settings.registry_file
    if owner is None:
        return None
    if path is None:
        return Owner(owner, group) if owner.startswith("/") and group else None
    try:
        return owner_in(await asyncio.to_thread(read_registry, path), owner, group)
    except InputError as error:
        raise CredentialError(str(error)) from None


def read_registry(path: Path) -> Section:
    """The file is parsed again only when it has changed."""
    try:
        return _parse_registry(path, file_version(path))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}:{error.line or 1}: {error}") from None


@lru_cache(maxsize=2)
def _parse_registry(path: Path, _version: int) -> Section:
    if registry := section_at(parse_cfg(decode_file(path.read_bytes())), "Registry"):
        return registry
    raise InputError("there is no Registry section")
