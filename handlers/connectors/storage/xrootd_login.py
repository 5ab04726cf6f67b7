"""Calls to an XRootD server with one credential."""

import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from io import FileIO
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote, urlsplit

import XRootD.client

from gridwarden.handlers.connectors.credentials import Credential, CredentialError, file_version
from gridwarden.handlers.connectors.storage.endpoint import Endpoint

_LONGEST_TIMEOUT = 2**16 - 1
_NOT_AUTHORIZED = 3010

client: Any = XRootD.client  # It has no type annotations.
# The client would try a dead server for ten minutes. Retrying is the request's business.
# The XRD_* environment variables override these.
client.EnvPutInt("ConnectionWindow", 15)
client.EnvPutInt("ConnectionRetry", 1)
client.EnvPutInt("StreamErrorWindow", 0)


class CallError(Exception):
    def __init__(self, status: Any) -> None:
        self.status = status


@dataclass
class Login:
    endpoint: Endpoint
    credential: Credential

    @cached_property
    def server(self) -> Any:
        return client.FileSystem(self.url("/"))

    @asynccontextmanager
    async def file(self) -> AsyncIterator[Any]:
        """A file object, which is closed afterwards if it was opened."""
        file = client.File()
        try:
            yield file
        finally:
            if file.is_open():
                with suppress(CallError, CredentialError, TimeoutError):
                    await self.ask(file.close)

    async def ask(self, call: Callable[..., tuple[Any, Any]], *arguments: object) -> Any:
        timeout = min(ceil(self.endpoint.settings.timeout.total_seconds()), _LONGEST_TIMEOUT)
        status, result = await self.endpoint.in_thread(partial(call, *arguments, timeout=timeout))
        if not status.ok:
            self.credential.explain_failure(denied=status.errno == _NOT_AUTHORIZED)
            raise CallError(status)
        return result

    def path(self, lfn: str, *options: str) -> str:
        base = self.endpoint.settings.url
        if base.startswith("roots:") and (token := self.credential.token):
            options = (*options, f"authz={quote(f'Bearer {token}')}")
        path = "/" + (urlsplit(base).path + lfn).strip("/")
        return "?".join(filter(None, (path, "&".join(options))))

    def url(self, lfn: str, *options: str) -> str:
        """The client keeps one login for each user name, so each credential gets its own name."""
        parts, user = urlsplit(self.endpoint.settings.url), ""
        if proxy_file := self.credential.proxy_file:
            link = _proxy_link(proxy_file)
            user = f"{link.name[-8:]}@"
            options = (*options, f"xrd.gsiusrpxy={link}", "xrd.wantprot=gsi")
        elif token := self.credential.token:
            user = f"{hash(token) % 16**8:08x}@"
            path = f"/proc/self/fd/{_token_file(token).fileno()}"
            options = (*options, f"xrd.ztn={path}", "xrd.wantprot=ztn")
        return f"{parts.scheme}://{user}{parts.netloc}/{self.path(lfn, *options)}"


@cache
def _links_folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="gridwarden-proxies-")


def _proxy_link(proxy_file: Path) -> Path:
    """The client remembers a proxy by its path, so a renewed one needs a new path."""
    link = Path(_links_folder().name, f"{file_version(proxy_file) % 16**16:016x}")
    if not link.is_symlink():
        link.symlink_to(proxy_file)
    return link


@lru_cache(maxsize=256)
def _token_file(token: str) -> FileIO:
    """The client takes a token only from a private file. This one never touches a disk."""
    file = FileIO(os.memfd_create("token"), "w")
    os.fchmod(file.fileno(), 0o600)
    file.write(token.encode())
    return file
