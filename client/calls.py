"""HTTP calls to the daemon. Only the standard library is used, so that commands start quickly."""

import json
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self
from urllib.parse import quote, urlencode

from gridwarden.client.errors import RefusedError, UnreachableError

if TYPE_CHECKING:
    from ssl import SSLContext

Query = Mapping[str, object]


def segment(name: object) -> str:
    """A name as one segment of a path."""
    return quote(str(name), safe="", errors="backslashreplace")


def with_query(path: str, query: Query | None) -> str:
    """None values are left out, and a list repeats its key."""
    given = {key: value for key, value in (query or {}).items() if value is not None}
    return f"{path}?{urlencode(given, doseq=True, errors='backslashreplace')}" if given else path


def with_scheme(url: str) -> str:
    return (url if "://" in url else f"http://{url}").rstrip("/")


def every_item(fetch: Callable[[Query], Any], query: Query | None) -> Iterator[Any]:
    """The items of a list, from all its pages."""
    page = fetch(query or {})
    yield from page["items"]
    while page["next"]:
        page = fetch({**(query or {}), "cursor": page["next"]})
        yield from page["items"]


class Reply(NamedTuple):
    status: int
    headers: Mapping[str, str]
    body: bytes

    def json(self) -> Any:
        return json.loads(self.body)

    def value(self, accept: tuple[int, ...] = ()) -> Any:
        """The body, decoded if it is JSON. A failure raises, unless `accept` lists its status."""
        is_json = self.body and "json" in self.headers.get("Content-Type", "")
        try:
            value = self.json() if is_json else self.body
        except ValueError:
            raise UnreachableError("the answer is not valid JSON", self.status) from None
        if self.status < 300 or self.status in accept:
            return value
        detail = value.get("detail") if isinstance(value, dict) else None
        cause = str(detail or self.headers.get("X-Error-Detail") or f"HTTP {self.status}")
        is_passing = self.status >= 500 or self.status in (408, 429)
        raise (UnreachableError if is_passing else RefusedError)(cause, self.status)


@dataclass(frozen=True)
class Endpoint:
    """A daemon or a proxy. No redirect is followed, so its token goes nowhere else."""

    url: str
    token: str | None = field(default=None, repr=False)
    ca: Path | None = None
    timeout: float = 30

    def with_environment(self) -> Self:
        url, token, ca = (os.environ.get(f"GRIDWARDEN_{name}") for name in ("URL", "TOKEN", "CA"))
        return replace(
            self,
            url=with_scheme(url or self.url),
            token=token or self.token,
            ca=Path(ca) if ca else self.ca,
        )

    def headers(self, own: Mapping[str, str] | None = None) -> dict[str, str]:
        usual = {"Content-Type": "application/json", "Accept": "application/json"}
        if token := (self.token or "").strip():
            if not token.isprintable():  # The libraries' own errors would quote it.
                raise RefusedError("the token holds a line break or a control character")
            usual["Authorization"] = f"Bearer {token}"
        return {**usual, **(own or {})}

    def tls(self) -> "SSLContext | None":
        if not self.url.startswith("https:"):
            return None
        import ssl

        try:
            if self.ca and self.ca.is_dir():
                return ssl.create_default_context(capath=self.ca)
            return ssl.create_default_context(cafile=self.ca)
        except OSError as error:
            raise UnreachableError(f"the authorities in {self.ca} are unusable: {error}") from None

    def call(
        self, method: str, path: str, body: object = None, headers: Mapping[str, str] | None = None
    ) -> Reply:
        """One blocking call, with JSON data or bytes as its body."""
        from http.client import HTTPException
        from urllib.request import HTTPHandler, HTTPSHandler, OpenerDirector, Request

        if not self.url.startswith(("http://", "https://")):
            raise RefusedError("the daemon's URL must start with http:// or https://")
        opener, tls = OpenerDirector(), self.tls()
        opener.add_handler(HTTPSHandler(context=tls) if tls else HTTPHandler())
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        # urllib writes headers as Latin-1, and the daemon compares a token's bytes in UTF-8.
        usual = {name: value.encode().decode("latin-1") for name, value in self.headers().items()}
        try:
            request = Request(self.url + path, data, {**usual, **(headers or {})}, method=method)
            with opener.open(request, timeout=self.timeout) as answer:
                return Reply(answer.status, answer.headers, answer.read())
        except (OSError, HTTPException) as error:
            cause = getattr(error, "reason", None) or error
            raise UnreachableError(f"no daemon answers at {self.url}: {cause}") from None
        except ValueError as error:
            raise RefusedError(f"cannot call {self.url}: {error}") from None
