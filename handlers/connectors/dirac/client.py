"""DIRAC's HTTPS service protocol: a form with `method` and `args`, answered in JSON."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from pydantic import TypeAdapter, ValidationError
from yarl import URL

from gridwarden.handlers.connectors.credentials import Identity, choose_credential
from gridwarden.handlers.connectors.dirac.calls import Call, read_stub, to_json
from gridwarden.handlers.connectors.dirac.file_statuses import StatusChange, TransformationFile
from gridwarden.handlers.connectors.web import (
    NETWORK_ERRORS,
    WebClient,
    describe_network_error,
    quote_server,
    read_body,
)
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config import Config
from gridwarden.schema.faults import InputError, describe

_TRANSFORMATIONS = "Transformation/TransformationManager"
_FILES_PER_CALL = 1000
_FILES = TypeAdapter(list[TransformationFile])


class Dirac:
    """Every failure is a `PermanentError` or a `TemporaryError`."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._web = WebClient()

    def reconfigure(self, config: Config) -> None:
        self._config = config

    async def close(self) -> None:
        await self._web.close()

    async def forward(self, arguments: str, identity: Identity) -> None:
        """Make the call that a ForwardDISET operation holds."""
        with _bad_input_is_final():
            await self._call(read_stub(arguments), identity)

    async def set_file_status(self, arguments: str, identity: Identity) -> None:
        """Make the change that a SetFileStatus operation holds."""
        with _bad_input_is_final():
            change = StatusChange.read(arguments)
            lfns = sorted(change.wanted)
            for start in range(0, len(lfns), _FILES_PER_CALL):
                files = await self._files(change, lfns[start : start + _FILES_PER_CALL], identity)
                if updates := change.updates(files, self._config.dirac.max_resets):
                    values = [change.transformation, updates]
                    call = Call(_TRANSFORMATIONS, "setFileStatusForTransformation", values)
                    await self._call(call, identity)

    async def _files(
        self, change: StatusChange, lfns: list[str], identity: Identity
    ) -> list[TransformationFile]:
        selection = {"TransformationID": change.transformation, "LFN": lfns}
        call = Call(_TRANSFORMATIONS, "getTransformationFiles", [selection])
        files = await self._call(call, identity)
        # DIRAC 9 wraps the list in a second answer, as text.
        if isinstance(files, str):
            files = _value(call, files)
        try:
            return _FILES.validate_python(files)
        except ValidationError as error:
            raise _failure(call, f"unexpected answer: {describe(error)}") from None

    async def _call(self, call: Call, identity: Identity) -> Any:
        settings = self._config.dirac
        # A stub may hold a whole URL. Only its path counts: the address is the configured one.
        if "://" in call.service:
            call = replace(call, service=call.service.split("/", 3)[-1])
        if call.service not in settings.services:
            raise InputError(f"the service {call.service!r:.200} is not in [dirac.services]")
        form = {"method": call.method, "args": to_json(call.arguments), "clientSetup": "None"}
        if settings.vo:
            form["clientVO"] = settings.vo
        if settings.as_host:
            form["extraCredentials"] = to_json("hosts")
        credential = choose_credential(self._config.credentials, settings, identity)
        url = URL(settings.services[call.service])
        try:
            async with await self._web.send("POST", url, settings, credential, data=form) as answer:
                body = await read_body(answer)
        except NETWORK_ERRORS as error:
            raise _failure(call, describe_network_error(error)) from None
        if answer.status == 501:
            raise PermanentError(f"{call.service} has no method {call.method!r:.200}")
        if answer.status != 200:
            raise _failure(call, f"HTTP {answer.status}")
        return _value(call, body, credential.token)


def _value(call: Call, answer: str | bytes, token: str | None = None) -> Any:
    try:
        result = json.loads(answer)
    except (ValueError, RecursionError):
        result = None
    match result:
        case {"OK": True}:
            return result.get("Value")
        case {"OK": False, "Message": message}:
            raise _failure(call, quote_server(message, token))
    raise _failure(call, "the answer is not one of DIRAC's")


def _failure(call: Call, cause: str) -> TemporaryError:
    return TemporaryError(f"{call.service} {call.method:.200}: {cause}")


@contextmanager
def _bad_input_is_final() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise PermanentError(str(error)) from None
