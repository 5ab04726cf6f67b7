"""The WLCG Tape REST API, version 1, which dCache, EOS/CTA and StoRM offer beside WebDAV."""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from yarl import URL

from gridwarden.handlers.connectors.storage.errors import MissingFileError
from gridwarden.handlers.connectors.storage.locality import Locality

DISCOVERY_PATH = "/.well-known/wlcg-tape-rest-api"

_LOCALITIES = {
    "DISK": Locality.ONLINE,
    "TAPE": Locality.NEARLINE,
    "DISK_AND_TAPE": Locality.ONLINE_AND_NEARLINE,
    "LOST": Locality.LOST,
    "UNAVAILABLE": Locality.UNAVAILABLE,
    "NONE": Locality.NONE,
}


def discovered_url(discovery: Any) -> URL | None:
    with _expecting_api():
        offers = (offer for offer in discovery["endpoints"] if offer["version"] == "v1")
        return next((URL(offer["uri"]) for offer in offers), None)


@dataclass(frozen=True)
class TapeApi:
    """Files are named by the path of their URL. An answer in another form raises `ValueError`."""

    url: URL
    call: Callable[[str, URL, object], Awaitable[Any]]
    """Sends a method, a URL and a JSON body, and returns the JSON answer."""

    async def locality(self, path: str) -> Locality:
        answer = await self.call("POST", self.url / "archiveinfo", {"paths": [path]})
        with _expecting_api():
            # An `error` without a locality says that archiving failed, or the file is unknown.
            return _LOCALITIES.get(answer[0].get("locality"), Locality.UNKNOWN)

    async def stage(self, paths: Sequence[str], pin: timedelta) -> str:
        lifetime = f"PT{int(pin.total_seconds())}S"
        files = [{"path": path, "diskLifetime": lifetime} for path in paths]
        answer = await self.call("POST", self.url / "stage", {"files": files})
        with _expecting_api():
            return str(answer["requestId"])

    async def ended(self, request_id: str) -> dict[str, str | None]:
        """By path, the recalls that are over: None for a file on disk, or else why it failed."""
        answer = await self.call("GET", self.url / "stage" / request_id, None)
        ended: dict[str, str | None] = {}
        with _expecting_api():
            for file in answer["files"]:
                path = "/" + "/".join(filter(None, file["path"].split("/")))
                # A server gives either `onDisk` or `state`.
                if file.get("onDisk") or file.get("state") == "COMPLETED":
                    ended[path] = None
                elif file.get("error") or file.get("state") in ("FAILED", "CANCELLED"):
                    ended[path] = str(file.get("error") or file["state"])
        return ended

    async def release(self, request_id: str, paths: Sequence[str]) -> None:
        with suppress(MissingFileError):
            await self.call("POST", self.url / "release" / request_id, {"paths": list(paths)})


@contextmanager
def _expecting_api() -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError("not an answer of the Tape REST API") from error
