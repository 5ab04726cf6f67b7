"""Calls the services in `[dirac.services]`, on behalf of a request's owner."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError
from yarl import URL

from gridwarden.handlers.connectors.credentials import Identity
from gridwarden.handlers.connectors.dirac.calls import Answer, Call, read_answer, read_stub
from gridwarden.handlers.connectors.dirac.errors import DiracUnavailableError
from gridwarden.handlers.connectors.dirac.file_statuses import StatusChange, TransformationFile
from gridwarden.handlers.connectors.dirac.owners import find_owner
from gridwarden.handlers.connectors.dirac.transports import Caller, over_dips, over_https
from gridwarden.handlers.connectors.keyring import Keyring
from gridwarden.handlers.connectors.web import WebClient
from gridwarden.handlers.spine.errors import PermanentError
from gridwarden.schema.config import Config
from gridwarden.schema.config.dirac import TRANSFORMATION_MANAGER
from gridwarden.schema.faults import InputError, describe

Value = TypeVar("Value")

_FILES_PER_CALL = 1000
_FILES = TypeAdapter(list[TransformationFile])


class Dirac:
    """Every failure is a `PermanentError` or a `TemporaryError`."""

    def __init__(self, config: Config, web: WebClient | None = None) -> None:
        self._config = config
        self._web = web or WebClient()
        self._keyring = Keyring(config, self._web)
        self._silent: set[str] = set()
        """The URLs that did not answer their last call. A service's other URLs are tried first."""

    def reconfigure(self, config: Config) -> None:
        self._config = self._keyring.config = config

    async def close(self) -> None:
        await self._web.close()

    async def ask(self, call: Call, identity: Identity) -> Answer:
        """The whole answer of a call that succeeded: `Value`, and whatever stands beside it."""
        settings = self._config.dirac
        if call.service not in settings.services:
            raise PermanentError(f"the service {call.service!r:.200} is not in [dirac.services]")
        listed, caller = settings.services[call.service], await self._caller(identity)
        urls = [listed] if isinstance(listed, str) else listed
        *others, last = sorted(urls, key=lambda url: url in self._silent)
        for url in others:
            with suppress(DiracUnavailableError):
                return await self._ask_at(url, call, caller)
        return await self._ask_at(last, call, caller)

    async def call(self, call: Call, identity: Identity) -> Any:
        return (await self.ask(call, identity)).get("Value")

    async def fetch(self, call: Call, identity: Identity, shape: TypeAdapter[Value]) -> Value:
        """As `call`, for a value that has to be of a known shape."""
        return _checked(call, await self.call(call, identity), shape)

    async def forward(self, arguments: str, identity: Identity) -> None:
        """Make the call that a ForwardDISET operation holds."""
        with _bad_input_is_final():
            call = read_stub(arguments)
        # A stub may hold a whole URL. Only its path counts: the address is the configured one.
        if "://" in call.service:
            path = call.service.split("/", 3)[-1]
            known = path in self._config.dirac.services
            call = replace(call, service=path if known else path.replace("/Tornado", "/", 1))
        await self.call(call, identity)

    async def set_file_status(self, arguments: str, identity: Identity) -> None:
        """Make the change that a SetFileStatus operation holds."""
        with _bad_input_is_final():
            change = StatusChange.read(arguments)
        lfns = sorted(change.wanted)
        for start in range(0, len(lfns), _FILES_PER_CALL):
            files = await self._files(change, lfns[start : start + _FILES_PER_CALL], identity)
            if updates := change.updates(files, self._config.dirac.max_resets):
                values = [change.transformation, updates]
                call = Call(TRANSFORMATION_MANAGER, "setFileStatusForTransformation", values)
                await self.call(call, identity)

    async def _files(
        self, change: StatusChange, lfns: list[str], identity: Identity
    ) -> list[TransformationFile]:
        selection = {"TransformationID": change.transformation, "LFN": lfns}
        call = Call(TRANSFORMATION_MANAGER, "getTransformationFiles", [selection])
        files = await self.call(call, identity)
        # DIRAC 9 wraps the list in a second answer, as text.
        if isinstance(files, str):
            files = read_answer(call, files.encode()).get("Value")
        return _checked(call, files, _FILES)

    async def _ask_at(self, url: str, call: Call, caller: Caller) -> Answer:
        settings, address = self._config.dirac, URL(url)
        self._silent.discard(url)
        try:
            with _bad_input_is_final():
                if address.scheme == "dips":
                    return await over_dips(settings, address, call, caller)
                return await over_https(self._web, settings, address, call, caller)
        except DiracUnavailableError:
            self._silent.add(url)
            raise

    async def _caller(self, identity: Identity) -> Caller:
        settings = self._config.dirac
        credential = await self._keyring.obtain(settings, identity)
        if not settings.as_host:
            return Caller(credential, None)
        owner = await find_owner(settings, identity)
        return Caller(credential, (owner.dn, owner.group) if owner else "hosts")


def _checked(call: Call, value: object, shape: TypeAdapter[Value]) -> Value:
    try:
        return shape.validate_python(value)
    except ValidationError as error:
        raise DiracUnavailableError(f"{call}: unexpected answer: {describe(error)}") from None


@contextmanager
def _bad_input_is_final() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise PermanentError(str(error)) from None
