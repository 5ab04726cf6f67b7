"""The outside systems that actions call: Mistral, Nova, webhooks and users' own code."""

from gridwarden.handlers.connectors.json_service import JsonClient
from gridwarden.handlers.connectors.openstack.mistral import Mistral
from gridwarden.handlers.connectors.openstack.nova import Nova
from gridwarden.handlers.scenarios.actions.dispatch import describe_call
from gridwarden.handlers.scenarios.actions.user_actions import UserActions
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config.datasources import OpenStackSettings
from gridwarden.schema.config.scenarios import CalleeSettings, ScenarioSettings
from gridwarden.schema.scenarios import Call
from gridwarden.schema.templates.model import ActionType

_TIMEOUT_SECONDS = 30


class Callees:
    def __init__(self, settings: ScenarioSettings) -> None:
        self._client = JsonClient(_TIMEOUT_SECONDS)
        self.reconfigure(settings)

    def reconfigure(self, settings: ScenarioSettings) -> None:
        self._settings = settings
        self._mistral = settings.mistral and Mistral(self._client, settings.mistral)
        self._novas: dict[str, Nova] = {}
        self._user_actions = UserActions()

    async def close(self) -> None:
        await self._client.close()

    async def call(self, call: Call, undo: bool) -> None:
        settings = self._settings
        if call.action == ActionType.EXECUTE_MISTRAL and self._mistral:
            workflow, inputs = call.arguments["workflow"], call.arguments.get("input") or {}
            await self._mistral.start(call.run, workflow, inputs, describe_call(call))
        elif call.action == ActionType.WEBHOOK and call.arguments["endpoint"] in settings.webhooks:
            await self._notify(settings.webhooks[call.arguments["endpoint"]], call, undo)
        elif call.action in settings.actions:
            await self._user_actions.run(settings.actions[call.action], call, undo)
        else:
            raise PermanentError(f"nothing is configured for {describe_call(call)}")

    def nova_of(self, datasource: str) -> Nova:
        if datasource not in self._novas:
            settings = self._settings.datasources.get(datasource)
            if not isinstance(settings, OpenStackSettings):
                raise TemporaryError(f"the datasource {datasource} is no longer configured")
            self._novas[datasource] = Nova(self._client, settings)
        return self._novas[datasource]

    async def _notify(self, webhook: CalleeSettings, call: Call, undo: bool) -> None:
        phase = "undo" if undo else "do"
        body = {
            "phase": phase,
            "run": call.run,
            "template": call.template,
            "target": call.target,
            "match": call.match,
            "payload": call.arguments.get("payload"),
        }
        reply = await self._client.call(
            f"webhook {call.arguments['endpoint']}",
            "POST",
            webhook.url.get_secret_value(),
            ca=webhook.authorities,
            json=body,
            headers=webhook.revealed_headers() | {"Idempotency-Key": f"{call.run}-{phase}"},
        )
        reply.checked()
