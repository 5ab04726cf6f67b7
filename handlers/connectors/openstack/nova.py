"""Tells Nova that a host or a server is down, and takes that back."""

from gridwarden.handlers.connectors.json_service import JsonClient
from gridwarden.handlers.connectors.openstack.keystone import Keystone
from gridwarden.handlers.connectors.openstack.logins import login_for
from gridwarden.handlers.connectors.openstack.services import NOVA, Record, Service
from gridwarden.schema.config.datasources import OpenStackSettings

HOST, INSTANCE = "nova.host", "nova.instance"


class Nova:
    """`kind` is `HOST` or `INSTANCE`. Each change looks first, so repeating one is harmless."""

    def __init__(self, client: JsonClient, settings: OpenStackSettings) -> None:
        self._api = Service(Keystone(client, login_for(settings)), NOVA, settings.page_size)

    async def is_up(self, kind: str, name: str) -> bool:
        """Whether `mark_down` would change anything."""
        if kind == HOST:
            service = await self._compute_service(name)
            return service is not None and not service["forced_down"]
        return await self._is_resting_in("ACTIVE", name)

    async def mark_down(self, kind: str, name: str) -> None:
        if kind == HOST:
            await self._force(name, down=True)
        elif await self._is_resting_in("ACTIVE", name):
            await self._reset(name, "error")

    async def mark_up(self, kind: str, name: str) -> None:
        """After an evacuation, Nova refuses this for a host until its service has restarted."""
        if kind == HOST:
            await self._force(name, down=False)
        elif await self._is_resting_in("ERROR", name):
            await self._reset(name, "active")

    async def _compute_service(self, host: str) -> Record | None:
        found = await self._api.get("/os-services", binary="nova-compute", host=host)
        return next((each for each in found["services"] if each["host"] == host), None)

    async def _force(self, host: str, *, down: bool) -> None:
        service = await self._compute_service(host)
        if service and service["forced_down"] != down:
            await self._api.send("PUT", f"/os-services/{service['id']}", {"forced_down": down})

    async def _is_resting_in(self, status: str, server_id: str) -> bool:
        """A reset would wipe out the record of a task that is under way, such as an evacuation."""
        server = await self._api.find("servers", server_id)
        return bool(
            server and server["status"] == status and not server.get("OS-EXT-STS:task_state")
        )

    async def _reset(self, server: str, state: str) -> None:
        await self._api.send(
            "POST", f"/servers/{server}/action", {"os-resetState": {"state": state}}
        )
