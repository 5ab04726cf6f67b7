"""A GET on a configured address."""

import aiohttp
from yarl import URL

from gridwarden.handlers.connectors.web import NETWORK_ERRORS, describe_network_error, tls_for
from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.schema.config.sources import WebArgs

_LONGEST_ANSWER = 64 * 2**20


class FeedError(TemporaryError):
    """The source gave no usable answer. The text holds no address, which may be a secret."""

    def __init__(self, cause: str, http_status: int | None = None) -> None:
        super().__init__(cause)
        self.http_status = http_status


async def get(
    session: aiohttp.ClientSession, url: URL, args: WebArgs, accept: tuple[int, ...] = (200,)
) -> bytes:
    headers = {name: value.get_secret_value() for name, value in args.headers.items()}
    tls = tls_for(url, args.ca, args.certificate)
    body = bytearray()
    try:
        async with session.get(url, headers=headers, ssl=tls, allow_redirects=False) as response:
            if response.status not in accept:
                raise FeedError(f"it answers HTTP {response.status}", response.status)
            async for chunk in response.content.iter_any():
                body += chunk
                if len(body) > _LONGEST_ANSWER:
                    raise FeedError(f"its answer exceeds {_LONGEST_ANSWER:,} bytes")
    except NETWORK_ERRORS as error:
        raise FeedError(describe_network_error(error)) from None
    return bytes(body)
