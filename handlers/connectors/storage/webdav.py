"""`davs://` and `https://`: WebDAV as grid storage speaks it."""

import asyncio
import json
import posixpath
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import aclosing, asynccontextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from http.client import responses
from typing import Any
from uuid import uuid4

from aiohttp import ClientResponse, ClientResponseError
from yarl import URL

from gridwarden.handlers.connectors.credentials import Credential
from gridwarden.handlers.connectors.storage import errors
from gridwarden.handlers.connectors.storage.addresses import PLAIN_LETTERS
from gridwarden.handlers.connectors.storage.base import (
    CHUNK_BYTES,
    Chunks,
    Content,
    Occupancy,
    Recalls,
    Storage,
)
from gridwarden.handlers.connectors.storage.checksums import Checksum
from gridwarden.handlers.connectors.storage.locality import Locality, Stat
from gridwarden.handlers.connectors.storage.probes import SAMPLE, sample
from gridwarden.handlers.connectors.storage.staging import staging
from gridwarden.handlers.connectors.storage.tape_api import DISCOVERY_PATH, TapeApi, discovered_url
from gridwarden.handlers.connectors.storage.webdav_answers import (
    DIGEST_NAMES,
    LOCALITY,
    Properties,
    ask_for,
    read_digest,
    read_file_names,
    read_properties,
    read_verdict,
)
from gridwarden.handlers.connectors.web import (
    NETWORK_ERRORS,
    describe_network_error,
    quote_server,
    read_body,
)

_MOST_REDIRECTS = 8
_REDIRECTS = (301, 302, 307, 308)
_STORED = (200, 201, 204)
_SOURCE_TOKEN = "TransferHeaderAuthorization"
_ERRORS: dict[int, type[errors.StorageError]] = {
    401: errors.UnauthenticatedError,
    403: errors.DeniedError,
    404: errors.MissingFileError,
    410: errors.MissingFileError,
    412: errors.OccupiedError,
    414: errors.BadPathError,
    507: errors.StorageFullError,
}


@dataclass
class _ServerNotes:
    tape_api: URL | None = None


class WebDavStorage(Storage):
    def http_url(self, lfn: str) -> URL:
        url = URL(self.settings.url if lfn == "/" else self.url(lfn))
        return url.with_scheme(url.scheme.replace("dav", "http"))

    async def fetch(self, lfn: str, source: Storage, source_lfn: str) -> bool:
        if not (self.settings.third_party_copy and isinstance(source, WebDavStorage)):
            return False
        token = source.credential().token
        headers = {"Source": str(source.http_url(source_lfn)), "Credential": "none"}
        if token:
            headers[_SOURCE_TOKEN] = f"Bearer {token}"
        with self._translating(lfn):
            await self._make_folder(posixpath.dirname(lfn))
            async with self._request("COPY", lfn, headers) as answer:
                self._expect(answer, lfn, 200, 201, 202)
                verdict = await read_verdict(answer.content.iter_any())
        if not verdict.lower().startswith("success"):
            words = quote_server(verdict, token, self.credential().token)
            raise errors.UnavailableError(self.name, f"its copy from {source.name} ended: {words}")
        return True

    async def rename(self, lfn: str, new_lfn: str, *, replace: bool = False) -> None:
        # The old name counts too, so that every rename can be undone.
        if escaped := sorted(set(lfn + new_lfn) - set(PLAIN_LETTERS)):
            await self._rehearse_rename(posixpath.dirname(lfn), "".join(escaped))
        await super().rename(lfn, new_lfn, replace=replace)

    async def _rehearse_rename(self, parent: str, letters: str) -> None:
        """Servers decode `Destination` twice, or not at all, and so move a file to another name."""
        # A second decoding changes a percent sign only if two digits follow it.
        name = f"b{letters.replace('%', '%41')}b"
        async with staging(self, posixpath.join(parent, uuid4().hex)) as folder:
            await self.write(f"{folder}/a", sample, len(SAMPLE))
            await super().rename(f"{folder}/a", f"{folder}/{name}")
            if not await self.exists(f"{folder}/{name}"):
                raise errors.BadPathError(
                    self.name, f"on this server a name cannot hold {letters!r}"
                )

    async def _size(self, lfn: str) -> int:
        return (await self._look(lfn)).size

    async def _stat(self, lfn: str) -> Stat:
        found = await self._look(lfn)
        if self.tape and found.locality is Locality.UNKNOWN and (api := await self._tape_api()):
            return Stat(found.size, await api.locality(self._path(lfn)))
        return found

    async def _look(self, lfn: str) -> Stat:
        if found := await self._properties(lfn, "resourcetype", "getcontentlength", LOCALITY):
            if found.is_folder:
                raise errors.BadPathError(self.name, f"{lfn} is a folder")
            size = found.numbers.get("getcontentlength")
        else:
            async with self._request("HEAD", lfn) as answer:
                self._expect(answer, lfn, 200)
                size = answer.content_length
        if size is None:
            raise errors.UnavailableError(self.name, f"it does not tell the size of {lfn}")
        return Stat(size, found.locality if found else Locality.UNKNOWN)

    async def _stage(self, lfns: Sequence[str]) -> str | None:
        if api := await self._tape_api():
            return await api.stage([self._path(lfn) for lfn in lfns], self.settings.pin_lifetime)
        return None

    async def _staged(self, request_id: str, lfns: Sequence[str]) -> Recalls:
        if not (api := await self._tape_api()):
            return await super()._staged(request_id, lfns)
        ended = await api.ended(request_id)
        reasons = {lfn: ended[path] for lfn in lfns if (path := self._path(lfn)) in ended}
        return {
            lfn: errors.StagingError(self.name, f"{lfn}: {quote_server(why)}") if why else None
            for lfn, why in reasons.items()
        }

    async def _release(self, request_id: str, lfns: Sequence[str]) -> None:
        if api := await self._tape_api():
            await api.release(request_id, [self._path(lfn) for lfn in lfns])

    def _path(self, lfn: str) -> str:
        return "/" + "/".join(filter(None, self.http_url(lfn).path.split("/")))

    async def _tape_api(self) -> TapeApi | None:
        notes = self.endpoint.notes(_ServerNotes)
        if self.settings.tape_api:
            notes.tape_api = URL(self.settings.tape_api)
        elif not notes.tape_api:
            with suppress(errors.MissingFileError, errors.DeniedError):
                where = self.http_url("/").with_path(DISCOVERY_PATH)
                if url := discovered_url(await self._json("GET", where)):
                    notes.tape_api = self._allowed(url)
        return TapeApi(notes.tape_api, self._json) if notes.tape_api else None

    async def _json(self, method: str, url: URL, body: object = None) -> Any:
        sent = None if body is None else json.dumps(body).encode()
        async with self._request(method, url, {"Content-Type": "application/json"}, sent) as answer:
            self._expect(answer, url.path, 200, 201, 204)
            return json.loads(await read_body(answer) or "null")

    async def _stored_checksum(self, lfn: str, algorithm: str) -> Checksum | None:
        async with self._request("HEAD", lfn, {"Want-Digest": DIGEST_NAMES[algorithm]}) as answer:
            # Servers refuse an unknown algorithm with all kinds of status.
            if answer.status != 200:
                return None
            return read_digest(",".join(answer.headers.getall("Digest", ())), algorithm)

    async def _read(self, lfn: str) -> Chunks:
        async with self._request("GET", lfn) as answer:
            self._expect(answer, lfn, 200)
            async for chunk in answer.content.iter_chunked(CHUNK_BYTES):
                yield chunk

    async def _write(self, lfn: str, content: Content, size: int) -> None:
        await self._make_folder(posixpath.dirname(lfn))
        silence = self.settings.timeout.total_seconds()
        now = asyncio.get_running_loop().time
        bodies: list[Chunks] = []

        async def watched() -> Chunks:
            """aiohttp has no timeout for sending. This one rests while the source is read."""
            stall.reschedule(None)
            async with aclosing(content()) as chunks:
                async for chunk in chunks:
                    stall.reschedule(now() + silence)
                    yield chunk
                    stall.reschedule(None)
            stall.reschedule(now() + silence)

        def body() -> Chunks:
            bodies.append(watched())
            return bodies[-1]

        try:
            async with (
                asyncio.timeout(silence) as stall,
                self._request("PUT", lfn, {"Content-Length": str(size)}, body) as answer,
            ):
                self._expect(answer, lfn, *_STORED)
        except ClientResponseError:
            # XRootD 5.5 says "Connection: Close" with 100 Continue, and so its verdict is refused.
            if await self._size(lfn) != size:
                raise
        finally:
            for chunks in bodies:
                # One that is still running is being cancelled by aiohttp.
                with suppress(RuntimeError):
                    await chunks.aclose()

    async def _rename(self, lfn: str, new_lfn: str, replace: bool) -> None:
        # MOVE would replace a whole folder, and not every server heeds `Overwrite: F`.
        await self._check_vacant(new_lfn, replace)
        headers = {"Destination": str(self.http_url(new_lfn)), "Overwrite": "T" if replace else "F"}
        async with self._request("MOVE", lfn, headers) as answer:
            self._expect(answer, lfn, *_STORED)

    async def _remove(self, lfn: str) -> None:
        # DELETE on a folder takes all that is in it.
        found = await self._properties(lfn, "resourcetype")
        if found is None or found.is_folder:
            raise errors.BadPathError(self.name, f"{lfn} is not known to be a file")
        async with self._request("DELETE", lfn) as answer:
            self._expect(answer, lfn, 200, 202, 204)

    async def _remove_folder(self, folder: str) -> None:
        async with self._request("DELETE", folder) as answer:
            if answer.status in (200, 202, 204, 404):
                return
        # Grid servers delete only an empty folder.
        query = ask_for("resourcetype")
        async with self._request("PROPFIND", folder, {"Depth": "1"}, query) as answer:
            self._expect(answer, folder, 207)
            names = read_file_names(await read_body(answer))
        for lfn in (*(f"{folder}/{name}" for name in names), folder):
            async with self._request("DELETE", lfn) as answer:
                self._expect(answer, lfn, 200, 202, 204, 404)

    async def _occupancy(self) -> Occupancy | None:
        found = await self._properties("/", "quota-used-bytes", "quota-available-bytes")
        match found.numbers if found else {}:
            case {"quota-used-bytes": used, "quota-available-bytes": free}:
                return Occupancy(used + free, free)
        return None

    def _translate(self, error: Exception, lfn: str) -> errors.StorageError | None:
        if isinstance(error, NETWORK_ERRORS):
            return errors.UnavailableError(self.name, describe_network_error(error))
        if isinstance(error, ValueError):
            return errors.UnavailableError(self.name, f"its answer about {lfn} makes no sense")
        return None

    async def _properties(self, lfn: str, *names: str) -> Properties | None:
        """None from a server that speaks only plain HTTP."""
        async with self._request("PROPFIND", lfn, {"Depth": "0"}, ask_for(*names)) as answer:
            if answer.status in (405, 501):
                return None
            self._expect(answer, lfn, 207)
            return read_properties(await read_body(answer))

    async def _make_folder(self, folder: str, *, with_parents: bool = True) -> None:
        if folder == "/":
            return
        async with self._request("MKCOL", folder) as answer:
            # The write that follows shows better than this whether a refusal matters.
            if answer.status not in (404, 409) or not with_parents:
                return
        await self._make_folder(posixpath.dirname(folder))
        await self._make_folder(folder, with_parents=False)

    @asynccontextmanager
    async def _request(
        self,
        method: str,
        lfn: str | URL,
        headers: Mapping[str, str] | None = None,
        body: bytes | Content | None = None,
    ) -> AsyncIterator[ClientResponse]:
        """Follows redirects by hand: aiohttp can neither restart a body nor vet a host."""
        url = lfn if isinstance(lfn, URL) else self.http_url(lfn)
        credential, headers = self.credential(), dict(headers or {})
        if isinstance(body, bytes):
            headers.setdefault("Content-Type", "application/xml")
        for _ in range(_MOST_REDIRECTS + 1):
            async with await self.endpoint.web.send(
                method,
                url,
                self.settings,
                credential,
                headers,
                data=body() if callable(body) else body,
                expect100=callable(body) and headers["Content-Length"] != "0",
            ) as answer:
                if answer.status not in _REDIRECTS or "Location" not in answer.headers:
                    yield answer
                    return
            onward = self._allowed(url.join(URL(answer.headers["Location"], encoded=True)))
            if (url.scheme, onward.scheme) == ("https", "http"):
                credential = Credential()
                headers.pop(_SOURCE_TOKEN, None)
            url = onward
        raise errors.UnavailableError(self.name, f"more than {_MOST_REDIRECTS} redirects for {lfn}")

    def _allowed(self, url: URL) -> URL:
        host = (url.host or "").lower()
        if url.scheme in ("http", "https") and (
            host == self.http_url("/").host
            or any(fnmatch(host, pattern.lower()) for pattern in self.settings.redirect_hosts)
        ):
            return url
        raise errors.UnavailableError(
            self.name, f"it redirects to {host!r}, which is not in its redirect_hosts"
        )

    def _expect(self, answer: ClientResponse, lfn: str, *statuses: int) -> None:
        if answer.status not in statuses:
            kind = _ERRORS.get(answer.status, errors.UnavailableError)
            reason = responses.get(answer.status, "")
            cause = f"{lfn}: {answer.method} gave HTTP {answer.status} {reason}"
            raise kind(self.name, cause, http_status=answer.status)
