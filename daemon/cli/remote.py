"""How a command reaches the running daemon."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridwarden.client import ClientError, UnreachableError, calls
from gridwarden.client.calls import Endpoint, Query, segment

__all__ = [
    "UNREACHABLE",
    "RemoteError",
    "call",
    "daemon_url",
    "every_item",
    "exit_codes",
    "segment",
]

UNREACHABLE = 3
"""The exit code when nobody answers."""
_TIMEOUT_SECONDS = 300


class RemoteError(Exception):
    def __init__(self, cause: str, exit_code: int = 1) -> None:
        super().__init__(cause)
        self.exit_code = exit_code


@contextmanager
def exit_codes() -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        code = UNREACHABLE if isinstance(error, UnreachableError) else 1
        raise RemoteError(str(error), code) from None


def endpoint(url: str | None = None, config: Path | None = None) -> Endpoint:
    url = url or os.environ.get("GRIDWARDEN_URL")
    if url and not (config or os.environ.get("GRIDWARDEN_CONFIG")):
        # A file that was merely found may belong to another daemon, and is slow to read.
        found = Endpoint(url).with_environment()
    else:
        from gridwarden.client.configuration import daemon_endpoint, load_config

        found = daemon_endpoint(load_config(config))
    return replace(found, url=calls.with_scheme(url or found.url), timeout=_TIMEOUT_SECONDS)


def daemon_url() -> str:
    """Kept for programs that import it."""
    return endpoint().url


def call(
    method: str,
    path: str,
    body: object = None,
    *,
    query: Query | None = None,
    headers: Mapping[str, str] | None = None,
    accept: tuple[int, ...] = (),
) -> Any:
    """Send JSON (or bytes as they are) and return the answer, decoded if it is JSON.

    A status of 300 or more raises, unless `accept` lists it. None values leave the query.
    """
    with exit_codes():
        return endpoint().call(method, calls.with_query(path, query), body, headers).value(accept)


def every_item(path: str, query: Query | None = None) -> Iterator[Any]:
    """The items of a list, from all its pages."""
    return calls.every_item(lambda page: call("GET", path, query=page), query)
