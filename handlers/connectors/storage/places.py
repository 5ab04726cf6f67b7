"""Finds storages that share files, however their URLs are spelt."""

import os
from collections.abc import Mapping

from yarl import URL

from gridwarden.handlers.connectors.storage.addresses import steps_of
from gridwarden.schema.config.storage import StorageSettings

_PORTS = {"dav": 80, "davs": 443, "root": 1094, "roots": 1094}


def place_of(settings: StorageSettings) -> str:
    """Equal for two storages in one place, and a prefix of the place of any that lies inside."""
    return places_of(settings)[0]


def places_of(settings: StorageSettings) -> list[str]:
    """The place of the storage's `url`, followed by those of its `other_urls`."""
    if settings.protocol == "file":
        first = os.path.realpath(settings.folder).rstrip("/") + "/"
    else:
        first = _place(settings.url, settings.endpoint)
    return [first, *(_place(url, None) for url in settings.other_urls)]


def _place(address: str, s3_service: str | None) -> str:
    url, steps = URL(address), "".join(f"{step}/" for step in steps_of(address))
    return f"{s3_service or ''} {url.host}:{url.port or _PORTS.get(url.scheme)}/{steps}"


def inner_storages(name: str, places: Mapping[str, str]) -> dict[str, str]:
    """The storages that lie inside `name`, by the start of the LFNs that would reach them."""
    outer = places[name]
    return {
        "/" + place.removeprefix(outer): other
        for other, place in places.items()
        if place != outer and place.startswith(outer)
    }
