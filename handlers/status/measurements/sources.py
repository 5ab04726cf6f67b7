"""Puts each type of source into one form: something to ask about an element."""

from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

import aiohttp

from gridwarden.handlers.connectors.feeds import gocdb, json_api, prometheus
from gridwarden.handlers.connectors.storage import Storages
from gridwarden.handlers.status.core.gocdb_names import gocdb_identity
from gridwarden.schema.config import Config
from gridwarden.schema.config.sources import GocdbArgs, GocdbElement, SourceSettings
from gridwarden.schema.elements import STORAGE_ELEMENT
from gridwarden.schema.measurements import DOWNTIME


class Subject(NamedTuple):
    name: str
    element: str
    element_type: str
    has_downtimes: bool


Lookup = Callable[[Subject], Awaitable[Any]]
"""Gives a measurement as a message would hold it, or None if the source has no news."""

_AS_USUAL = GocdbElement()


async def open_source(
    source: SourceSettings,
    config: Config,
    session: aiohttp.ClientSession,
    storages: Storages,
    now: datetime,
) -> Lookup:
    """A source that answers in bulk is called here, and any other at each look-up."""
    args = source.args
    if source.type == "Occupancy":
        return lambda subject: _occupancy(config, storages, subject)
    if source.per_element:
        return lambda subject: json_api.record_of(session, args, subject.name)
    if source.type == "GOCDB":
        return _downtimes(await gocdb.announcements(session, args, now), args, config)
    read = prometheus.records if source.type == "Prometheus" else json_api.records
    records: Mapping[str, Any] = await read(session, args)

    async def look_up(subject: Subject) -> Any:
        # A list of downtimes that leaves an element out withdraws those it had.
        withdrawn = source.measurement == DOWNTIME and subject.has_downtimes
        return records.get(subject.name, [] if withdrawn else None)

    return look_up


async def _occupancy(config: Config, storages: Storages, subject: Subject) -> Any:
    if subject.element_type != STORAGE_ELEMENT or subject.name not in config.storage:
        return None
    space = await storages.open(subject.name).occupancy()
    if space is None or space.total <= 0:
        return None
    return {"Total": space.total, "Free": max(space.free, 0), "Unit": "B"}


def _downtimes(entries: list[gocdb.Announcement], args: GocdbArgs, config: Config) -> Lookup:
    by_site, by_host = defaultdict(list), defaultdict(list)
    for entry in entries:
        if entry.site:
            by_site[entry.site.lower()].append(entry)
        for host in entry.hosts:
            by_host[host].append(entry)

    async def look_up(subject: Subject) -> Any:
        storage = config.storage.get(subject.name)
        stated = args.elements.get(subject.name, _AS_USUAL)
        known = gocdb_identity(*subject[:3], storage.url if storage else None, stated)
        found = by_site.get(known.site or "", []) + [
            entry
            for host in sorted(known.hosts)
            for entry in by_host.get(host, ())
            if not known.service_types or entry.service_type.lower() in known.service_types
        ]
        return [entry.downtime for entry in found] if found or subject.has_downtimes else None

    return look_up
