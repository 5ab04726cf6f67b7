"""How a command reaches the running daemon."""

import json
import os
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote, urlencode

_TIMEOUT_SECONDS = 300
_UNREACHABLE = 3


class RemoteError(Exception):
    def __init__(self, cause: str, exit_code: int = 1) -> None:
        super().__init__(cause)
        self.exit_code = exit_code


def daemon_url() -> str:
    if url := os.environ.get("GRIDWARDEN_URL"):
        return (url if "://" in url else f"http://{url}").rstrip("/")
    from gridwarden.daemon.config_file import ConfigFile, find_config

    address = ConfigFile.read(find_config(None)).load(offline=True).http.listen
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address.host, address.host)
    return f"http://{address._replace(host=host)}"


def segment(name: object) -> str:
    """A name as one segment of a path."""
    return quote(str(name), safe="")


def call(
    method: str,
    path: str,
    body: object = None,
    *,
    query: Mapping[str, object] | None = None,
    headers: Mapping[str, str] | None = None,
    accept: tuple[int, ...] = (),
) -> Any:
    """Send JSON (or bytes as they are) and return the answer, decoded if it is JSON.

    A status of 400 or more raises, unless `accept` lists it. None values leave the query.
    """
    from urllib.error import HTTPError
    from urllib.request import ProxyHandler, Request, build_opener

    given = {key: value for key, value in (query or {}).items() if value is not None}
    url = daemon_url()
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    address = url + path + (f"?{urlencode(given, doseq=True)}" if given else "")
    usual = {"Content-Type": "application/json", "Accept": "application/json"}
    request = Request(address, data, {**usual, **(headers or {})}, method=method)
    if token := os.environ.get("GRIDWARDEN_TOKEN"):
        request.add_unredirected_header("Authorization", f"Bearer {token.strip()}")
    try:
        answer = build_opener(ProxyHandler({})).open(request, timeout=_TIMEOUT_SECONDS)
    except HTTPError as error:
        answer = error
    except OSError as error:
        cause = getattr(error, "reason", error)
        raise RemoteError(f"no daemon answers at {url}: {cause}", _UNREACHABLE) from None
    with answer:
        content = answer.read()
    value = (
        json.loads(content) if content and "json" in answer.headers.get_content_type() else content
    )
    if answer.status >= 400 and answer.status not in accept:
        detail = value.get("detail") if isinstance(value, dict) else None
        cause = detail or answer.headers.get("X-Error-Detail") or f"HTTP {answer.status}"
        raise RemoteError(str(cause), _UNREACHABLE if answer.status >= 500 else 1)
    return value


def every_item(path: str, query: Mapping[str, object] | None = None) -> Iterator[Any]:
    """The items of a list, from all its pages."""
    cursor = None
    while True:
        page = call("GET", path, query={**(query or {}), "cursor": cursor})
        yield from page["items"]
        if not (cursor := page["next"]):
            return
