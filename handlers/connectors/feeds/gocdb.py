"""The downtime feed of GOCDB."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element, ParseError

import aiohttp
import structlog
from defusedxml import ElementTree
from pydantic import ValidationError
from yarl import URL

from gridwarden.handlers.connectors.feeds.reading import FeedError, get
from gridwarden.schema.config.sources import GocdbArgs
from gridwarden.schema.faults import describe
from gridwarden.schema.measurements import Downtime

log = structlog.get_logger()


@dataclass(frozen=True)
class Announcement:
    """A downtime of a whole site, or of one service."""

    downtime: Downtime
    site: str | None
    hosts: frozenset[str]
    service_type: str


async def announcements(
    session: aiohttp.ClientSession, args: GocdbArgs, now: datetime
) -> list[Announcement]:
    """The downtimes that are running or still to come."""
    found: dict[tuple[str, str], Announcement] = {}
    # In this order, a downtime that starts between the two calls is in at least one answer.
    for query in ({"startdate": f"{now:%Y-%m-%d}"}, {"ongoing_only": "yes"}):
        url = URL(f"{args.url}/").with_query({"method": "get_downtime", **query, "scope": ""})
        for entry in await asyncio.to_thread(parse_feed, await get(session, url, args)):
            found[entry.downtime.id, entry.service_type] = entry
    return [entry for entry in found.values() if entry.downtime.end > now]


def parse_feed(body: bytes) -> list[Announcement]:
    try:
        root = ElementTree.fromstring(body)
    except (ParseError, ValueError, LookupError) as error:
        raise FeedError(f"its answer is not XML: {error}") from None
    # An error page must not be taken for the news that all downtimes were withdrawn.
    if root.tag not in ("results", "ROOT"):
        raise FeedError(f"its answer is a <{root.tag:.40}>, not a list of downtimes")
    entries, found = root.findall("DOWNTIME"), []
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
    return Announcement(downtime, None if hosts else text("SITENAME"), hosts, text("SERVICE_TYPE"))


def _host(url: str) -> str:
    with suppress(ValueError):
        return urlsplit(url.strip() if "//" in url else f"//{url.strip()}").hostname or ""
    return ""
