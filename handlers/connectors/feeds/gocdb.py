"""The downtime feed of GOCDB.

The feed has one record for each service that a downtime affects. No record stands for a site.
"""

import asyncio
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element, ParseError

import aiohttp
import structlog
from defusedxml import ElementTree
from pydantic import ValidationError
from yarl import URL

from gridwarden.handlers.connectors.feeds.gocdb_names import gocdb_identity
from gridwarden.handlers.connectors.feeds.gocdb_sites import Service, site_downtimes
from gridwarden.handlers.connectors.feeds.reading import FeedError, get
from gridwarden.handlers.connectors.feeds.source import Poll, Source, Subject
from gridwarden.schema.config.sources import GocdbArgs, GocdbElement
from gridwarden.schema.faults import describe
from gridwarden.schema.measurements import DOWNTIME, Downtime

log = structlog.get_logger()

_AS_USUAL = GocdbElement()


@dataclass(frozen=True)
class Announcement:
    """A downtime of one service, or of several that share a host name and a service type."""

    downtime: Downtime
    site: str | None
    """Set only by a feed that has records for whole sites, as GOCDB's XML schema allows."""
    hosts: frozenset[str]
    service_type: str
    hosted_by: str = ""
    hostname: str = ""
    services: int = 1


class GocdbSource(Source):
    Args = GocdbArgs
    measurement = DOWNTIME

    async def open(self, poll: Poll) -> None:
        await super().open(poll)
        self._by_site: defaultdict[str, list[Announcement]] = defaultdict(list)
        self._by_host: defaultdict[str, list[Announcement]] = defaultdict(list)
        for entry in await announcements(poll.session, self.args, poll.now):
            self._by_site[(entry.site or entry.hosted_by).lower()].append(entry)
            for host in entry.hosts:
                self._by_host[host].append(entry)

    async def look_up(self, subject: Subject) -> list[Downtime] | None:
        storage = self.poll.config.storage.get(subject.name)
        stated = self.args.elements.get(subject.name, _AS_USUAL)
        known = gocdb_identity(*subject[:3], storage.url if storage else None, stated)
        found = await self._of_site(self._by_site.get(known.site, [])) if known.site else []
        found += [
            entry.downtime
            for host in sorted(known.hosts)
            for entry in self._by_host.get(host, ())
            if not known.service_types or entry.service_type.lower() in known.service_types
        ]
        return found if found or subject.has_downtimes else None

    async def _of_site(self, entries: list[Announcement]) -> list[Downtime]:
        if not entries or any(entry.site for entry in entries):
            return [entry.downtime for entry in entries if entry.site]
        site = entries[0].hosted_by
        url = _url(self.args, "get_service", sitename=site)
        production = _production_services(await get(self.poll.session, url, self.args), site)
        listed = [
            (entry.downtime, {(entry.hostname, entry.service_type.lower()): entry.services})
            for entry in entries
        ]
        return site_downtimes(site, listed, production)


def _url(args: GocdbArgs, method: str, **query: str) -> URL:
    # Without `scope`, GOCDB gives only what belongs to its default scope.
    return URL(f"{args.url}/").with_query({"method": method, **query, "scope": ""})


def _production_services(body: bytes, site: str) -> Counter[Service]:
    def text(service: Element, tag: str) -> str:
        return (service.findtext(tag) or "").strip().lower()

    services = _results(body).findall("SERVICE_ENDPOINT")
    if not (own := [each for each in services if text(each, "SITENAME") == site.lower()]):
        raise FeedError(f"it lists no service of {site}, which has a downtime")
    in_production = (each for each in own if text(each, "IN_PRODUCTION") == "y")
    return Counter((text(each, "HOSTNAME"), text(each, "SERVICE_TYPE")) for each in in_production)


async def announcements(
    session: aiohttp.ClientSession, args: GocdbArgs, now: datetime
) -> list[Announcement]:
    """The downtimes that are running or still to come."""
    found: dict[tuple[str, str], Announcement] = {}
    # In this order, a downtime that starts between the two calls is in at least one answer.
    for query in ({"startdate": f"{now:%Y-%m-%d}"}, {"ongoing_only": "yes"}):
        body = await get(session, _url(args, "get_downtime", **query), args)
        found |= _merged(await asyncio.to_thread(parse_feed, body))
    return [entry for entry in found.values() if entry.downtime.end > now]


def _merged(entries: list[Announcement]) -> dict[tuple[str, str], Announcement]:
    """Services with the same host name and type differ only in their endpoints."""
    merged: dict[tuple[str, str], Announcement] = {}
    for entry in entries:
        key = entry.downtime.id, entry.service_type
        if twin := merged.get(key):
            entry = replace(entry, hosts=twin.hosts | entry.hosts, services=twin.services + 1)
        merged[key] = entry
    return merged


def _results(body: bytes) -> Element:
    try:
        root: Element = ElementTree.fromstring(body)
    except (ParseError, ValueError, LookupError) as error:
        raise FeedError(f"its answer is not XML: {error}") from None
    # An error page must not be taken for the news that all downtimes were withdrawn.
    if root.tag not in ("results", "ROOT"):
        raise FeedError(f"its answer is a <{root.tag:.40}>, not a list of results")
    return root


def parse_feed(body: bytes) -> list[Announcement]:
    entries, found = _results(body).findall("DOWNTIME"), []
    for entry in entries:
        try:
            found.append(_announcement(entry))
        except ValidationError as error:
            log.warning("downtime skipped", key=entry.get("PRIMARY_KEY"), error=describe(error))
    if entries and not found:
        raise FeedError("none of its downtimes can be read")
    return found


def _announcement(entry: Element) -> Announcement:
    def text(tag: str) -> str:
        return " ".join((entry.findtext(tag) or "").split())

    def time(tag: str) -> str | int:
        return text(f"FORMATED_{tag}") or (int(text(tag)) if text(tag).isdecimal() else "")

    key = entry.get("PRIMARY_KEY") or text("PRIMARY_KEY")
    downtime = Downtime.model_validate(
        {
            "DowntimeID": f"{key} {text('ENDPOINT') or text('HOSTNAME') or text('SITENAME')}",
            "Severity": text("SEVERITY"),
            "StartDate": time("START_DATE"),
            "EndDate": time("END_DATE"),
            "Description": text("DESCRIPTION"),
        }
    )
    affected = {_host(url.text or "") for url in entry.findall("AFFECTED_ENDPOINTS/*/URL")} - {""}
    hosts = frozenset(affected or {text("HOSTNAME").lower()} - {""})
    site, hostname = None if hosts else text("SITENAME"), text("HOSTNAME").lower()
    return Announcement(downtime, site, hosts, text("SERVICE_TYPE"), text("HOSTED_BY"), hostname)


def _host(url: str) -> str:
    with suppress(ValueError):
        return urlsplit(url.strip() if "//" in url else f"//{url.strip()}").hostname or ""
    return ""
