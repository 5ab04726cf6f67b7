"""Finds storages that share files, however their URLs are spelt."""

import os
from collections.abc import Mapping

from yarl import URL

from gridwarden.schema.config.storage import StorageSettings

_PORTS = {"dav": 80, "davs": 443, "root": 1094, "roots": 1094}


def place_of(settings: StorageSettings) -> str:
    """Equal for two storages in one place, and a prefix of the place of any that lies inside."""
    if settings.protocol == "file":
        return os.path.realpath(settings.folder).rstrip("/") + "/"
    url = URL(settings.url)
    steps = "".join(f"{step}/" for step in url.path.split("/") if step)
    return f"{settings.endpoint or ''} {url.host}:{url.port or _PORTS.get(url.scheme)}/{steps}"


def inner_storages(name: str, places: Mapping[str, str]) -> dict[str, str]:
    """The storages that lie inside `name`, by the start of the LFNs that would reach them."""
    outer = places[name]
    return {
        "/" + place.removeprefix(outer): other
        for other, place in places.items()
        if place != outer and place.startswith(outer)
    }
