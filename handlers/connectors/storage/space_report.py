"""Reads a storage's occupancy from its site's WLCG Storage Resource Reporting (SRR) document."""

import json
import time
from typing import Any

from yarl import URL

from gridwarden.handlers.connectors.credentials import Credential
from gridwarden.handlers.connectors.storage.addresses import steps_of
from gridwarden.handlers.connectors.storage.base import Occupancy, Storage
from gridwarden.handlers.connectors.storage.errors import UnavailableError
from gridwarden.handlers.connectors.storage.webdav_door import Door, over_http
from gridwarden.handlers.connectors.web import NETWORK_ERRORS, describe_network_error, read_body
from gridwarden.schema import limits
from gridwarden.schema.config.storage import StorageSettings
from gridwarden.schema.faults import InputError, suggestion
from gridwarden.schema.text import decode_text

_OLDEST_SECONDS = 2 * 86400
"""Sites renew the report at least daily. An older one says nothing about today's free space."""


async def reported_occupancy(storage: Storage, report: str) -> Occupancy:
    try:
        return read_occupancy(await _fetch(storage, report), storage.settings, time.time())
    except InputError as error:
        raise UnavailableError(storage.name, f"its space report {error}") from None
    except NETWORK_ERRORS as error:
        cause = f"its space report: {describe_network_error(error)}"
        raise UnavailableError(storage.name, cause) from None


async def _fetch(storage: Storage, report: str) -> bytes:
    if report.startswith("/"):
        if await storage.size(report) > limits.MESSAGE_BYTES:
            raise InputError(f"exceeds {limits.MESSAGE_BYTES:,} bytes")
        return b"".join([chunk async for chunk in storage.read(report)])
    url = over_http(report)

    async def credential() -> Credential:
        """dCache serves the report without TLS, and then asks for no credential."""
        return await storage.obtain_credential() if url.scheme == "https" else Credential()

    door = Door(storage.endpoint, credential, also_allowed=URL(report).host)
    async with door.request("GET", url) as answer:
        door.expect(answer, "its space report", 200)
        return await read_body(answer)


def read_occupancy(document: bytes, settings: StorageSettings, now: float) -> Occupancy:
    """The text of each `InputError` goes on from "its space report"."""
    try:
        service = json.loads(decode_text(document))["storageservice"]
        shares = service["storageshares"]
        share = _our_share(shares, settings)
        total, used = int(float(share["totalsize"])), int(float(share["usedsize"]))
        written = float(share.get("timestamp") or service.get("latestupdate") or now)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"is not in the form of SRR ({type(error).__name__}: {error})") from None
    if now - written > _OLDEST_SECONDS:
        raise InputError(f"is {(now - written) / 86400:.0f} days old")
    if total <= 0 or used < 0:
        raise InputError(f"gives a size of {total} bytes, of which {used} are used")
    return Occupancy(total, total - used)


def _our_share(shares: list[Any], settings: StorageSettings) -> Any:
    """By name, or else the share whose path is nearest above the storage's folder."""
    names = [str(share.get("name", "")) for share in shares]
    if (wanted := settings.space_share) and wanted not in names:
        raise InputError(f"has no share {wanted!r}" + suggestion(wanted, names))
    # EOS gives one name to the shares of several folders.
    named = [n for n, name in enumerate(names) if name == (wanted or settings.space_token)]
    folders = list(map(steps_of, settings.urls))
    depths = {n: _depth(shares[n].get("path") or [], folders) for n in named or range(len(shares))}
    nearest = [n for n, depth in depths.items() if depth == max(depths.values())]
    if len(nearest) != 1:
        listed = ", ".join(names[n] for n in nearest) or "none"
        raise InputError(f"has no single share for this storage ({listed}); set space_share")
    return shares[nearest[0]]


def _depth(paths: str | list[str], folders: list[list[str]]) -> int:
    """The length of the longest of `paths` that holds one of `folders`, or -1."""
    starts = map(steps_of, [paths] if isinstance(paths, str) else paths)
    holding = (s for s in starts if any(folder[: len(s)] == s for folder in folders))
    return max(map(len, holding), default=-1)
