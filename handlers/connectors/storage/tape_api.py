"""The WLCG Tape REST API, version 1, which dCache, EOS/CTA and StoRM offer beside WebDAV."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta

from yarl import URL

from gridwarden.handlers.connectors.storage.base import Recalls
from gridwarden.handlers.connectors.storage.errors import (
    MissingFileError,
    StagingError,
    StorageError,
)
from gridwarden.handlers.connectors.storage.locality import Locality
from gridwarden.handlers.connectors.storage.webdav_door import Door, over_http
from gridwarden.handlers.connectors.web import quote_server

_DISCOVERY_PATH = "/.well-known/wlcg-tape-rest-api"
_LOCALITIES = {
    "DISK": Locality.ONLINE,
    "TAPE": Locality.NEARLINE,
    "DISK_AND_TAPE": Locality.ONLINE_AND_NEARLINE,
    "LOST": Locality.LOST,
    "UNAVAILABLE": Locality.UNAVAILABLE,
    "NONE": Locality.NONE,
}


async def discover(door: Door) -> URL | None:
    """Where the storage offers the API. None if it does not."""
    settings = door.endpoint.settings
    if settings.tape_api:
        return URL(settings.tape_api)
    try:
        with _expecting_api():
            site = await door.json("GET", over_http(settings.url).with_path(_DISCOVERY_PATH))
            uris = [offer["uri"] for offer in site["endpoints"] if offer["version"] == "v1"]
    except ValueError:
        return None
    except StorageError as error:
        # A door without the API takes the path for a file, and has its own way to refuse it.
        if error.http_status and error.http_status < 500:
            return None
        raise
    return door.allowed(URL(uris[0])) if uris else None


@dataclass(frozen=True)
class TapeApi:
    """An answer that makes no sense raises `ValueError`."""

    door: Door
    url: URL

    async def locality(self, lfn: str) -> Locality:
        query = {"paths": [self._path(lfn)]}
        answer = await self.door.json("POST", self.url / "archiveinfo", query)
        with _expecting_api():
            # An `error` without a locality says that archiving failed, or the file is unknown.
            return _LOCALITIES.get(answer[0].get("locality"), Locality.UNKNOWN)

    async def stage(self, lfns: Sequence[str], pin: timedelta) -> str:
        lifetime = f"PT{int(pin.total_seconds())}S"
        files = [{"path": self._path(lfn), "diskLifetime": lifetime} for lfn in lfns]
        answer = await self.door.json("POST", self.url / "stage", {"files": files})
        with _expecting_api():
            return str(answer["requestId"])

    async def staged(self, request_id: str, lfns: Sequence[str]) -> Recalls:
        answer = await self.door.json("GET", self.url / "stage" / request_id)
        ended: dict[str, StorageError | None] = {}
        with _expecting_api():
            files = {_tidy(file["path"]): file for file in answer["files"]}
            for lfn in lfns:
                file = files.get(self._path(lfn), {"error": "the recall does not mention it"})
                # A server gives either `onDisk` or `state`.
                if file.get("onDisk") or file.get("state") == "COMPLETED":
                    ended[lfn] = None
                elif file.get("error") or file.get("state") in ("FAILED", "CANCELLED"):
                    why = quote_server(file.get("error") or file["state"])
                    ended[lfn] = StagingError(self.door.endpoint.name, f"{lfn}: {why}")
        return ended

    async def release(self, request_id: str, lfns: Sequence[str]) -> None:
        paths = [self._path(lfn) for lfn in lfns]
        with suppress(MissingFileError):
            await self.door.json("POST", self.url / "release" / request_id, {"paths": paths})

    def _path(self, lfn: str) -> str:
        return _tidy(URL(self.door.endpoint.settings.url).path + lfn)


def _tidy(path: str) -> str:
    """Servers answer with single slashes, however they were asked."""
    return "/" + "/".join(filter(None, path.split("/")))


@contextmanager
def _expecting_api() -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, AttributeError) as error:
        raise ValueError("not an answer of the Tape REST API") from error
