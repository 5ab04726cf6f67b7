"""The bulk endpoint of Elasticsearch and OpenSearch."""

from base64 import b64encode
from collections.abc import Iterable, Mapping
from itertools import islice

import aiohttp
import orjson

from gridwarden.handlers.connectors.web import (
    NETWORK_ERRORS,
    describe_network_error,
    open_session,
    quote_server,
    tls_for,
)
from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.schema.config.placement import SearchIndexSettings

_RECORDS_IN_A_CALL = 1000
_TIMEOUT_SECONDS = 60


async def index_records(
    settings: SearchIndexSettings, records: Iterable[tuple[str, Mapping[str, object]]]
) -> None:
    """Store each record under its id, so that a second attempt adds nothing."""
    waiting = iter(records)
    async with open_session(_TIMEOUT_SECONDS, headers=_headers(settings)) as http:
        while batch := list(islice(waiting, _RECORDS_IN_A_CALL)):
            body = b"".join(
                orjson.dumps(line, option=orjson.OPT_APPEND_NEWLINE)
                for key, record in batch
                for line in ({"index": {"_index": settings.index, "_id": key}}, record)
            )
            await _send(http, settings, body)


def _headers(settings: SearchIndexSettings) -> dict[str, str]:
    headers = {"Content-Type": "application/x-ndjson"}
    if settings.api_key:
        headers["Authorization"] = f"ApiKey {settings.api_key.get_secret_value()}"
    elif settings.password:
        login = f"{settings.username}:{settings.password.get_secret_value()}"
        headers["Authorization"] = f"Basic {b64encode(login.encode()).decode()}"
    return headers


async def _send(http: aiohttp.ClientSession, settings: SearchIndexSettings, body: bytes) -> None:
    tls = tls_for(settings.url, settings.ca)
    try:
        url = f"{settings.url}/_bulk"
        async with http.post(url, data=body, ssl=tls, allow_redirects=False) as reply:
            content = await reply.read()
    except NETWORK_ERRORS as error:
        raise TemporaryError(f"the search index: {describe_network_error(error)}") from None
    if reply.status != 200:
        raise TemporaryError(f"the search index answered with HTTP {reply.status}")
    # A refused record does not show in the status.
    outcomes = (item["index"] for item in orjson.loads(content)["items"])
    if errors := [outcome["error"] for outcome in outcomes if "error" in outcome]:
        raise TemporaryError(
            f"the search index refused {len(errors)} records: {quote_server(errors[0])}"
        )
