"""The alerts that Alertmanager holds, which make up for the notices that never came."""

import asyncio
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from gridwarden.handlers.connectors.alertmanager import Alertmanager, Uptime
from gridwarden.handlers.connectors.json_service import JsonClient
from gridwarden.handlers.scenarios.datasources.base import Absent, Datasource, Listing
from gridwarden.handlers.scenarios.reports.webhook import reports_of
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config.alertmanager import AlertmanagerSettings
from gridwarden.schema.faults import InputError

# Alertmanager forgets its alerts when it restarts, and Prometheus resends them about every minute.
_REFILLED_AFTER = timedelta(minutes=5)


@dataclass
class _Peer:
    api: Alertmanager
    answered: bool = False
    uptime: Uptime | None = None
    has_listed: set[str] = field(default_factory=set)
    """The alerts of its previous listing, unless it has restarted since."""
    lists: set[str] = field(default_factory=set)

    def has_dropped(self, alert: Absent) -> bool:
        return self.answered and alert.id in self.has_listed

    def would_know(self, alert: Absent) -> bool:
        needed = min(_REFILLED_AFTER, alert.age or timedelta())
        return self.answered and (self.uptime is None or self.uptime.length >= needed)


class AlertmanagerDatasource(Datasource):
    """An alert fires while any of the Alertmanagers holds it."""

    settings: AlertmanagerSettings

    def __init__(self, settings: AlertmanagerSettings) -> None:
        if not isinstance(settings, AlertmanagerSettings):
            raise InputError("Alertmanager is polled by setting urls under [alertmanager]")
        super().__init__(settings)
        self._client = JsonClient(timeout=30)
        urls = (url.get_secret_value() for url in settings.urls)
        self._peers = [_Peer(Alertmanager(self._client, url, settings)) for url in urls]

    async def fetch(self) -> Listing:
        parts = await asyncio.gather(*map(self._ask, self._peers))
        return Listing(
            alarms={key: report for part in parts for key, report in part.alarms.items()},
            failures=[failure for part in parts for failure in part.failures],
        )

    async def confirm_gone(self, absent: Sequence[Absent], listing: Listing) -> Collection[str]:
        return [
            alert.id
            for alert in absent
            if any(peer.has_dropped(alert) for peer in self._peers)
            or all(peer.would_know(alert) for peer in self._peers)
        ]

    async def close(self) -> None:
        await self._client.close()

    async def _ask(self, peer: _Peer) -> Listing:
        peer.answered = False
        try:
            # In this order, a restart between the two calls is taken for one before the first.
            alerts, uptime = await peer.api.alerts(), await peer.api.uptime()
        except (TemporaryError, PermanentError) as error:
            return Listing(failures=[str(error)])
        reports = await reports_of([each for each in alerts if each.is_storable], self.settings)
        listing = Listing(alarms={report.id: report for report in reports})
        restarted = uptime and peer.uptime and uptime.start != peer.uptime.start
        peer.has_listed, peer.lists = set() if restarted else peer.lists, set(listing.alarms)
        peer.answered, peer.uptime = True, uptime
        return listing
