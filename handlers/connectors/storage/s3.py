"""`s3://BUCKET/PREFIX`."""

import re
from contextlib import suppress
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from obstore import exceptions
from obstore.store import S3Store
from pydantic import SecretStr

from gridwarden.handlers.connectors.credentials import file_version
from gridwarden.handlers.connectors.storage import errors
from gridwarden.handlers.connectors.storage.base import (
    CHUNK_BYTES,
    Chunks,
    Content,
    Occupancy,
    Storage,
)
from gridwarden.handlers.connectors.web import quote_server

if TYPE_CHECKING:
    from obstore.store import ClientConfig

_PART_BYTES = 8 * CHUNK_BYTES
_MOST_PARTS = 10_000
_ERRORS: dict[type[Exception], type[errors.StorageError]] = {
    FileNotFoundError: errors.MissingFileError,
    exceptions.InvalidPathError: errors.BadPathError,
    # A key that has expired or been replaced gets 403 too, and HEAD has no body to tell why.
    exceptions.PermissionDeniedError: errors.UnauthenticatedError,
    exceptions.UnauthenticatedError: errors.UnauthenticatedError,
}


class S3Storage(Storage):
    writes_atomically = True

    @property
    def _bucket(self) -> S3Store:
        settings = self.settings
        assert settings.endpoint and settings.access_key and settings.secret_key
        return _connect(
            settings.endpoint,
            urlsplit(settings.url).netloc,
            settings.region,
            (settings.access_key, settings.secret_key),
            settings.timeout,
            (settings.ca, file_version(settings.ca)),
        )

    def _key(self, lfn: str) -> str:
        return (unquote(urlsplit(self.settings.url).path) + lfn).strip("/")

    async def _size(self, lfn: str) -> int:
        return (await self._bucket.head_async(self._key(lfn)))["size"]

    async def _read(self, lfn: str) -> Chunks:
        """In ranges, because the client's timeout covers the whole of a request."""
        bucket, key = self._bucket, self._key(lfn)
        found = await bucket.head_async(key)
        for start in range(0, found["size"], _PART_BYTES):
            end = min(start + _PART_BYTES, found["size"])
            part = await bucket.get_async(
                key, options={"range": (start, end), "if_match": found["e_tag"]}
            )
            async for chunk in part.stream(min_chunk_size=CHUNK_BYTES):
                yield bytes(chunk)

    async def _write(self, lfn: str, content: Content, size: int) -> None:
        chunks = content()
        try:
            await self._bucket.put_async(
                self._key(lfn),
                chunks,
                use_multipart=size > _PART_BYTES,
                chunk_size=max(_PART_BYTES, size // _MOST_PARTS + 1),
                max_concurrency=2,
            )
        except FileNotFoundError:
            raise errors.UnavailableError(self.name, "its bucket does not exist") from None
        finally:
            # If it is still running, the client is about to drop it.
            with suppress(RuntimeError):
                await chunks.aclose()

    async def _rename(self, lfn: str, new_lfn: str, replace: bool) -> None:
        await self._check_vacant(new_lfn, replace)
        await self._bucket.rename_async(self._key(lfn), self._key(new_lfn))

    async def _remove(self, lfn: str) -> None:
        await self._bucket.delete_async(self._key(lfn))

    async def _occupancy(self) -> Occupancy | None:
        """S3 can tell what is used only by listing it all, so `capacity` is what asks for that."""
        if self.settings.capacity is None:
            return None
        used = 0
        async for page in self._bucket.list(self._key("/") or None, chunk_size=1000):
            used += sum(entry["size"] for entry in page)
        return Occupancy(self.settings.capacity, self.settings.capacity - used)

    def _translate(self, error: Exception, lfn: str) -> errors.StorageError | None:
        if not isinstance(error, exceptions.BaseError | OSError):
            return None
        # The rest of the text may be the server's echo of the signed request.
        summary = re.split("[\n<]", str(error))[0]
        kind = _ERRORS.get(type(error), errors.UnavailableError)
        status = re.search(r"status code: (\d{3})", summary)
        http_status = int(status[1]) if status else None
        return kind(self.name, f"{lfn}: {quote_server(summary)}", http_status=http_status)


@lru_cache(maxsize=64)
def _connect(
    endpoint: str,
    bucket: str,
    region: str,
    keys: tuple[SecretStr, SecretStr],
    timeout: timedelta,
    versioned_ca: tuple[Path | None, int],
) -> S3Store:
    options: ClientConfig = {"allow_http": endpoint.startswith("http:"), "timeout": timeout}
    if ca := versioned_ca[0]:
        files = sorted(ca.glob("*.0")) if ca.is_dir() else [ca]
        options["root_certificate"] = b"\n".join(file.read_bytes() for file in files)
    return S3Store(
        bucket,
        endpoint=endpoint,
        region=region,
        access_key_id=keys[0].get_secret_value(),
        secret_access_key=keys[1].get_secret_value(),
        client_options=options,
        retry_config={"max_retries": 2, "retry_timeout": timeout},
    )
