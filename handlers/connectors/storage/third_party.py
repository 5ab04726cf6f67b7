"""HTTP third-party copy: the target's server pulls a file from the source's."""

from yarl import URL

from gridwarden.handlers.connectors.storage.errors import UnavailableError
from gridwarden.handlers.connectors.storage.webdav_answers import read_verdict
from gridwarden.handlers.connectors.storage.webdav_door import SOURCE_TOKEN, Door
from gridwarden.handlers.connectors.web import quote_server

# The token is checked when the target connects, which may be after a wait in its queue.
_MACAROON_REQUEST = {"caveats": ["activity:DOWNLOAD,LIST"], "validity": "PT180M"}


async def pull(target: Door, url: URL, source: Door, source_url: URL) -> None:
    headers = {"Source": str(source_url), "Credential": "none"}
    if token := await _token_to_read(source, source_url):
        headers[SOURCE_TOKEN] = f"Bearer {token}"
    async with target.request("COPY", url, headers) as answer:
        target.expect(answer, url.path, 200, 201, 202)
        verdict = await read_verdict(answer.content.iter_any())
    if not verdict.lower().startswith("success"):
        words = quote_server(verdict, token, (await target.obtain_credential()).token)
        cause = f"its copy from {source.endpoint.name} ended: {words}"
        raise UnavailableError(target.endpoint.name, cause)


async def _token_to_read(source: Door, url: URL) -> str | None:
    """A proxy cannot be passed on, so the source trades it for a macaroon for this one file."""
    credential = await source.obtain_credential()
    if not credential.proxy_file:
        return credential.token
    match await source.json("POST", url, _MACAROON_REQUEST, "application/macaroon-request"):
        case {"macaroon": str(macaroon)}:
            return macaroon
    raise UnavailableError(source.endpoint.name, "it gives no macaroon")
