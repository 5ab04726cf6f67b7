"""The base of every source of measurements, built in or from another package."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, ClassVar, NamedTuple

import aiohttp
from yarl import URL

from gridwarden.handlers.connectors.feeds import reading
from gridwarden.handlers.connectors.storage import Storages
from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config import Config
from gridwarden.schema.config.policies import NoArgs
from gridwarden.schema.config.sources import WebArgs
from gridwarden.schema.measurements import DOWNTIME, measurement_kind


class Subject(NamedTuple):
    """A registered element that a source is asked about."""

    name: str
    element: str
    element_type: str
    has_downtimes: bool


@dataclass(frozen=True)
class Poll:
    """What the daemon lends a source for one poll."""

    config: Config
    session: aiohttp.ClientSession
    storages: Storages
    now: datetime


class Source:
    """One instance serves one poll.

    A source that answers for all elements at once overrides `read_all`. One that takes a call for
    each element sets `per_element` and overrides `look_up`. Either gives a measurement as a message
    would hold it. Raising is safe: the error is shown, and the last measurements stand.
    """

    Args: ClassVar[type[ClosedModel]] = NoArgs
    """Validates `args`. A subclass of `WebArgs` brings `headers`, `ca` and `certificate`."""
    measurement: str = ""
    """What it gives, such as `FreeDiskSpace`. If this is empty, `args.measurement` says."""
    per_element: bool = False

    def __init__(self, args: Any) -> None:
        """Also called by `gridwarden check`, so it must do no I/O."""
        self.args = args
        self.measurement = measurement_kind(self.measurement or args.measurement)

    async def open(self, poll: Poll) -> None:
        self.poll = poll
        self._records = await self.read_all()

    async def read_all(self) -> Mapping[str, Any]:
        """The measurement of each element that the source knows, by the element's name."""
        return {}

    async def look_up(self, subject: Subject) -> Any:
        """One element's measurement, or None if there is no news."""
        # A list of downtimes that leaves an element out withdraws those that the element had.
        withdrawn = self.measurement == DOWNTIME and subject.has_downtimes
        return self._records.get(subject.name, [] if withdrawn else None)

    async def get(self, url: str) -> bytes:
        """The body of a GET, with the source's `timeout` and those settings that `WebArgs` has."""
        web = self.args if isinstance(self.args, WebArgs) else WebArgs()
        return await reading.get(self.poll.session, URL(url), web)
