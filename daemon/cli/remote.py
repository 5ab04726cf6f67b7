"""How a command reaches the running daemon."""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from http import HTTPStatus
from pathlib import Path
from typing import Any

from gridwarden.client import ClientError, UnreachableError, calls
from gridwarden.client.calls import Endpoint, Query, segment
from gridwarden.daemon.cli.connection_options import given
from gridwarden.daemon.cli.output import plain
from gridwarden.schema import limits
from gridwarden.schema.faults import FaultyFileError, InputError

__all__ = [
    "UNREACHABLE",
    "RemoteError",
    "call",
    "every_item",
    "exit_codes",
    "page",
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
        needs_token = getattr(error, "status", None) == HTTPStatus.UNAUTHORIZED
        hint = "; put yours in $GRIDWARDEN_TOKEN, or in [client] token" if needs_token else ""
        raise RemoteError(f"{error}{hint}", code) from None


def endpoint(url: str | None = None, config: Path | None = None) -> Endpoint:
    url, config = url or given("url") or os.environ.get("GRIDWARDEN_URL"), config or config_path()
    if url and not (config or os.environ.get("GRIDWARDEN_CONFIG")):
        # A file that was merely found may belong to another daemon, and is slow to read.
        found = Endpoint(url).with_environment()
    else:
        found = _configured(config)
    return replace(found, url=calls.with_scheme(url or found.url), timeout=_TIMEOUT_SECONDS)


def config_path() -> Path | None:
    """What `--config` names."""
    return Path(name) if (name := given("config")) else None


def _configured(config: Path | None) -> Endpoint:
    """A running daemon must stay within reach, for `pause` above all, while its file is edited."""
    from gridwarden.client.configuration import daemon_endpoint, find_config, load_config
    from gridwarden.daemon.cli.salvage import salvaged_endpoint

    try:
        return daemon_endpoint(load_config(config))
    except FaultyFileError as error:
        try:
            found = salvaged_endpoint(find_config(config) or Path())
        except InputError:
            hint = "To reach a running daemon meanwhile, give --url or set $GRIDWARDEN_URL."
            raise InputError(f"{error}\n{hint}") from None
        _warn_once(plain(f"warning: {error.faults[0]}; calling {found.url} all the same"))
        return found


@cache
def _warn_once(text: str) -> None:
    print(text, file=sys.stderr)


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


def page(path: str, query: Query) -> dict[str, Any]:
    """A list up to the query's `limit`, or with `--all` whole, from as many pages as it takes."""
    wanted = sys.maxsize if given("every_row") else int(str(query["limit"]))
    items: list[Any] = []
    cursor = None
    while True:
        part = {"limit": min(wanted - len(items), limits.PAGE_ITEMS), "cursor": cursor}
        answer = call("GET", path, query={**query, **part})
        items += answer["items"]
        if not (cursor := answer["next"]) or len(items) >= wanted:
            return {**answer, "items": items}


def every_item(path: str, query: Query | None = None) -> Iterator[Any]:
    """The items of a list, from all its pages."""
    return calls.every_item(lambda part: call("GET", path, query=part), query)
