"""Starts Mistral's workflows."""

from collections.abc import Mapping
from dataclasses import replace

import orjson

from gridwarden.handlers.connectors.json_service import JsonClient
from gridwarden.handlers.connectors.openstack.keystone import Keystone, fault_in
from gridwarden.handlers.connectors.openstack.logins import keystone_login
from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.schema.config.scenarios import MistralSettings


class Mistral:
    def __init__(self, client: JsonClient, settings: MistralSettings) -> None:
        self._client = client
        self._settings = settings
        self._keystone: Keystone | None = None
        if settings.keystone:
            login = replace(
                keystone_login(settings.keystone),
                ca=settings.authorities,
                region=settings.region,
                interface=settings.interface,
            )
            self._keystone = Keystone(client, login)

    async def start(
        self, run: str, workflow: str, inputs: Mapping[str, object], description: str
    ) -> None:
        """Mistral answers a known `run` with the execution that it has, so a retry is harmless."""
        settings = self._settings
        execution = {
            "id": run,
            "workflow_name": workflow,
            "input": orjson.dumps(inputs).decode(),
            "description": description[:255],
        }
        call = ("Mistral", "POST", f"{await self._url()}/executions")
        headers = settings.revealed_headers()
        if self._keystone:
            reply = await self._keystone.call(*call, headers, json=execution)
        else:
            ca = settings.authorities
            reply = await self._client.call(*call, ca=ca, headers=headers, json=execution)
        reply.checked(fault_in)

    async def _url(self) -> str:
        if self._settings.url:
            return self._settings.url.get_secret_value().rstrip("/")
        if self._keystone and (listed := await self._keystone.endpoint("workflowv2", "workflow")):
            return listed.removesuffix("/v2") + "/v2"
        raise TemporaryError("the catalog has no Mistral in this region")
