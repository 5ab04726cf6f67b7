"""Asks an Alertmanager which alerts it holds."""

from datetime import UTC, datetime, timedelta
from http import HTTPStatus
from typing import NamedTuple

from yarl import URL

from gridwarden.handlers.connectors.json_service import JsonClient, Reply
from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.handlers.spine.work.pacing import paced
from gridwarden.schema.alerts import Alert
from gridwarden.schema.config.alertmanager import AlertmanagerSettings
from gridwarden.schema.times import parse_instant


class Uptime(NamedTuple):
    start: datetime
    """By Alertmanager's clock. It changes with each restart."""
    length: timedelta


class Alertmanager:
    def __init__(self, client: JsonClient, url: str, settings: AlertmanagerSettings) -> None:
        self.name = f"Alertmanager at {URL(url).host_port_subcomponent}"
        self._client = client
        self._api = url.rstrip("/").removesuffix("/api/v2") + "/api/v2"
        self._settings = settings

    async def alerts(self) -> list[Alert]:
        """All that have not ended, the silenced and the inhibited included."""
        receiver = self._settings.receiver
        reply = await self._get("alerts", {"receiver": receiver} if receiver else {})
        listed = reply.checked(str).json()
        if not isinstance(listed, list):
            raise TemporaryError(f"the answer of {self.name} is not a list of alerts")
        return [Alert.model_validate(each | {"status": "firing"}) async for each in paced(listed)]

    async def uptime(self) -> Uptime | None:
        """None for the look-alikes and proxies that have no status page."""
        reply = await self._get("status", {})
        if reply.status in (HTTPStatus.NOT_FOUND, HTTPStatus.FORBIDDEN):
            return None
        status = reply.checked().json()
        if not isinstance(status, dict) or "uptime" not in status:
            return None
        start = parse_instant(status["uptime"])
        return Uptime(start, parse_instant(reply.headers.get("Date") or datetime.now(UTC)) - start)

    async def _get(self, path: str, query: dict[str, str]) -> Reply:
        settings = self._settings
        headers = {name: value.get_secret_value() for name, value in settings.headers.items()}
        return await self._client.call(
            self.name, "GET", f"{self._api}/{path}", ca=settings.ca, params=query, headers=headers
        )
