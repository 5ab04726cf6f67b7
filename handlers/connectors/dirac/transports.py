"""Carries one call to a service, by the protocol that the service's URL names."""

from contextlib import closing
from dataclasses import dataclass

from yarl import URL

from gridwarden.handlers.connectors.credentials import Credential, CredentialError, tls_context
from gridwarden.handlers.connectors.dirac.calls import Answer, Call, read_answer, to_json
from gridwarden.handlers.connectors.dirac.dips import DipsConnection
from gridwarden.handlers.connectors.dirac.errors import (
    DiracRefusedError,
    DiracUnavailableError,
    NoSuchMethodError,
    NotAuthorisedError,
)
from gridwarden.handlers.connectors.web import (
    NETWORK_ERRORS,
    WebClient,
    describe_network_error,
    read_body,
)
from gridwarden.schema.config.dirac import DiracSettings

# A dips client states its version of DIRAC. This is the one whose protocol we speak.
_VERSION = "9.1.22"


@dataclass(frozen=True)
class Caller:
    credential: Credential
    claim: str | tuple[str, str] | None
    """DIRAC's `extraCredentials`: "hosts", or the DN and group that a trusted host acts for."""


async def over_https(
    web: WebClient, settings: DiracSettings, url: URL, call: Call, caller: Caller
) -> Answer:
    form = {"method": call.method, "args": to_json(call.arguments), "clientSetup": "None"}
    if settings.vo:
        form["clientVO"] = settings.vo
    if caller.claim:
        form["extraCredentials"] = to_json(caller.claim)
    try:
        async with await web.send("POST", url, settings, caller.credential, data=form) as response:
            body = await read_body(response)
    except NETWORK_ERRORS as error:
        raise DiracUnavailableError(f"{call}: {describe_network_error(error)}") from None
    if response.status == 501:
        raise NoSuchMethodError(f"{call.service} has no method {call.method!r:.200}")
    if response.status == 401:
        raise NotAuthorisedError(f"{call}: HTTP 401, the caller is not authorised")
    if response.status != 200:
        raise DiracUnavailableError(f"{call}: HTTP {response.status}")
    return read_answer(call, body, caller.credential.token)


async def over_dips(settings: DiracSettings, url: URL, call: Call, caller: Caller) -> Answer:
    if caller.credential.token:
        raise CredentialError(f"{call}: dips:// needs a certificate or a proxy, not a token")
    service = [url.path.strip("/"), "None", settings.vo or "unknown"]
    proposal = [service, ["RPC", call.method], caller.claim or "", _VERSION]
    frames = [to_json({"OK": True, "Value": each}).encode() for each in (proposal, call.arguments)]
    tls = tls_context(settings.ca, caller.credential.proxy_file, caller.credential.key_file)
    silence = settings.timeout.total_seconds()
    try:
        connection = await DipsConnection.open(str(url.host), url.port or 0, tls, silence)
        with closing(connection):
            read_answer(call, await connection.exchange(frames[0]))
            return read_answer(call, await connection.exchange(frames[1]))
    except OSError as error:
        is_wordless = isinstance(error, TimeoutError) or not str(error)
        cause = describe_network_error(error) if is_wordless else str(error)
        raise DiracUnavailableError(f"{call}: {url.host}:{url.port}: {cause}") from None
    except DiracRefusedError as error:
        if f"Unknown method {call.method}" in str(error):
            raise NoSuchMethodError(f"{call.service} has no method {call.method!r:.200}") from None
        if "Unauthorized query" in str(error):
            raise NotAuthorisedError(str(error)) from None
        raise
