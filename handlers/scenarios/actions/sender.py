"""Delivers calls to Mistral, to webhooks and to users' own actions."""

from collections.abc import Mapping
from dataclasses import asdict
from http import HTTPStatus

import aiohttp
import orjson

from gridwarden.handlers.connectors.credentials import tls_context
from gridwarden.handlers.connectors.web import (
    NETWORK_ERRORS,
    describe_network_error,
    open_session,
)
from gridwarden.handlers.scenarios.actions import dispatch
from gridwarden.handlers.scenarios.actions.dispatch import Delivery, describe_call
from gridwarden.handlers.scenarios.actions.user_actions import UserActions
from gridwarden.handlers.spine.causes import CauseKind
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.handlers.spine.job import Job
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.handlers.spine.work.tasks import Settle, Task
from gridwarden.schema.config.scenarios import CalleeSettings, MistralSettings
from gridwarden.schema.scenarios import Call
from gridwarden.schema.templates.model import ActionType

_TIMEOUT_SECONDS = 30
# A changed credential is put right by a reload, so these are worth another try.
_PASSING = (401, 403, 408, 425, 429)


class ActionSender:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._session: aiohttp.ClientSession | None = None
        self._keystone_token: str | None = None
        self._user_actions = UserActions()

    def reconfigured(self) -> None:
        self._keystone_token, self._user_actions = None, UserActions()

    async def close(self) -> None:
        if self._session:
            await self._session.close()
            self._session = None

    async def deliver(self, task: Task[Delivery]) -> Settle:
        call, undo = task.payload.call, task.payload.undo
        settings = self._job.config.scenarios
        if rehearsal := self._job.spine.rehearsal:
            rehearsal.record(
                call.action,
                template=call.template,
                target=call.target,
                undo=undo,
                arguments=call.arguments,
            )
        elif call.action == ActionType.EXECUTE_MISTRAL and settings.mistral:
            await self._start_workflow(settings.mistral, call)
        elif call.action == ActionType.WEBHOOK and call.arguments["endpoint"] in settings.webhooks:
            await self._notify(settings.webhooks[call.arguments["endpoint"]], call, undo)
        elif call.action in settings.actions:
            await self._user_actions.run(settings.actions[call.action], call, undo)
        else:
            raise PermanentError(f"nothing is configured for {describe_call(call)}")
        return lambda transaction: dispatch.finish(transaction, task.payload)

    async def give_up(self, transaction: Transaction, task: Task[Delivery], reason: str) -> None:
        call, undo = task.payload.call, task.payload.undo
        what = describe_call(call)
        summary = f"{'undoing ' if undo else ''}{what} failed: {reason}"
        cause = transaction.record(
            CauseKind.TEMPLATE, summary, task.cause, subject=call.target, aspect=what
        )
        data = asdict(call) | {"undo": undo, "reason": reason}
        transaction.publish("action.failed", call.target, data, cause)
        await dispatch.finish(transaction, task.payload)

    async def _start_workflow(self, mistral: MistralSettings, call: Call) -> None:
        headers = {}
        if mistral.keystone:
            headers["X-Auth-Token"] = self._keystone_token or await self._sign_in(mistral)
        execution = {
            # Mistral answers a known id with the execution that it has, so a retry is harmless.
            "id": call.run,
            "workflow_name": call.arguments["workflow"],
            "input": orjson.dumps(call.arguments.get("input") or {}).decode(),
            "description": describe_call(call)[:255],
        }
        url = mistral.url.get_secret_value().rstrip("/") + "/executions"
        try:
            await self._post("Mistral", mistral, url, execution, _own_headers(mistral) | headers)
        except TemporaryError:
            self._keystone_token = None
            raise

    async def _sign_in(self, mistral: MistralSettings) -> str:
        assert mistral.keystone
        credential = {
            "id": mistral.keystone.application_credential_id,
            "secret": mistral.keystone.application_credential_secret.get_secret_value(),
        }
        identity = {"methods": ["application_credential"], "application_credential": credential}
        url = mistral.keystone.url.get_secret_value().rstrip("/") + "/auth/tokens"
        answer = await self._post("Keystone", mistral, url, {"auth": {"identity": identity}}, {})
        self._keystone_token = answer.get("X-Subject-Token", "")
        return self._keystone_token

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
        headers = _own_headers(webhook) | {"Idempotency-Key": f"{call.run}-{phase}"}
        name = f"webhook {call.arguments['endpoint']}"
        await self._post(name, webhook, webhook.url.get_secret_value(), body, headers)

    async def _post(
        self, name: str, callee: CalleeSettings, url: str, body: object, headers: dict[str, str]
    ) -> Mapping[str, str]:
        """Returns the answer's headers. Errors say `name`, because a URL may be a secret."""
        if self._session is None:
            self._session = open_session(_TIMEOUT_SECONDS)
        trust = tls_context(callee.authorities)
        try:
            async with self._session.post(
                url, json=body, headers=headers, ssl=trust, allow_redirects=False
            ) as answer:
                if answer.status < HTTPStatus.MULTIPLE_CHOICES:
                    return answer.headers
        except NETWORK_ERRORS as error:
            raise TemporaryError(f"{name}: {describe_network_error(error)}") from None
        passing = answer.status >= HTTPStatus.INTERNAL_SERVER_ERROR or answer.status in _PASSING
        raise (TemporaryError if passing else PermanentError)(f"{name} answered {answer.status}")


def _own_headers(callee: CalleeSettings) -> dict[str, str]:
    return {name: value.get_secret_value() for name, value in callee.headers.items()}
