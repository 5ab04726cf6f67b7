"""Puts each type of source into one form: something to ask about an element."""

from collections.abc import Awaitable, Callable
from datetime import datetime
from typing import Any

import aiohttp

from gridwarden.handlers.connectors.feeds.registry import build_source
from gridwarden.handlers.connectors.feeds.source import Poll, Subject
from gridwarden.handlers.connectors.storage import Storages
from gridwarden.handlers.status.core.rulebook import Feed
from gridwarden.schema.config import Config
from gridwarden.schema.config.sources import SourceSettings

Lookup = Callable[[Subject], Awaitable[Any]]
"""Gives a measurement as a message would hold it, or None if the source has no news."""


async def open_source(
    source: SourceSettings,
    config: Config,
    session: aiohttp.ClientSession,
    storages: Storages,
    now: datetime,
) -> Lookup:
    """A source that answers in bulk is called here, and any other at each look-up."""
    reader = build_source(source)
    await reader.open(Poll(config, session, storages, now))
    return reader.look_up


def feeds_of(config: Config) -> dict[str, Feed]:
    sources = {name: build_source(source) for name, source in config.status.sources.items()}
    return {name: Feed(source.measurement, source.per_element) for name, source in sources.items()}
