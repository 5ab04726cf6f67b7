"""The systems that placement calls: Rucio and the search index. A timeline swaps this class."""

from collections.abc import Collection, Iterable, Mapping
from datetime import datetime

from gridwarden.handlers.connectors.rucio.rules import Rucio, RucioRules
from gridwarden.handlers.connectors.rucio.session import RucioSession
from gridwarden.handlers.connectors.search_index import index_records
from gridwarden.handlers.spine.clock import Clock
from gridwarden.schema.config import Config
from gridwarden.schema.config.placement import SearchIndexSettings
from gridwarden.schema.faults import InputError, suggestion


class OutsideSystems:
    def __init__(self, clock: Clock, config: Config) -> None:
        self._clock = clock
        self._config = config
        self._session = RucioSession(config.rucio) if config.rucio else None
        self._disk_sites: Collection[str] = ()
        self._disk_sites_asked: datetime | None = None

    @property
    def has_rucio(self) -> bool:
        return self._session is not None

    @property
    def needs_polling(self) -> bool:
        """Whether Rucio changes by itself, so that cycles must run at intervals."""
        return self.has_rucio

    @property
    def calls_at_once(self) -> int:
        return self._session.settings.concurrency if self._session else 1

    def rucio(self) -> Rucio:
        assert self._session
        return RucioRules(self._session)

    async def check_sites(self, sites: Collection[str]) -> None:
        """Raise `InputError` unless Rucio knows each as a disk site."""
        if not self._session or not sites:
            return
        settings, now = self._config.placement, self._clock.now()
        is_old = not self._disk_sites_asked or now - self._disk_sites_asked > settings.interval
        if is_old or not all(site in self._disk_sites for site in sites):
            self._disk_sites = await self.rucio().sites(settings.disk_expression)
            self._disk_sites_asked = now
        for site in sites:
            if site not in self._disk_sites:
                hint = suggestion(site, sorted(self._disk_sites))
                raise InputError(f"expectedRSEs: {site!r} is not a disk site in Rucio{hint}")

    async def store_records(
        self, index: SearchIndexSettings, records: Iterable[tuple[str, Mapping[str, object]]]
    ) -> None:
        await index_records(index, records)

    async def reconfigure(self, config: Config) -> None:
        self._config = config
        self._disk_sites, self._disk_sites_asked = (), None
        former = self._session
        if config.rucio != (former and former.settings):
            self._session = RucioSession(config.rucio) if config.rucio else None
            if former:
                await former.close()

    async def close(self) -> None:
        if self._session:
            await self._session.close()
