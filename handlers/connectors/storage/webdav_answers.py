"""Reads what WebDAV servers say. An answer that makes no sense raises `ValueError`."""

from base64 import b64decode
from collections.abc import AsyncIterable
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from gridwarden.handlers.connectors.storage.checksums import ADLER32, Checksum
from gridwarden.handlers.connectors.storage.locality import Locality

DIGEST_NAMES = {ADLER32: "adler32", "MD5": "md5", "SHA1": "sha"}
LOCALITY = 'FileLocality xmlns="http://srm.lbl.gov/StorageResourceManager"'
"""dCache's property, as `ask_for` takes it."""
_VERDICT_BYTES = 4096


@dataclass(frozen=True)
class Properties:
    is_folder: bool
    numbers: dict[str, int]
    locality: Locality = Locality.UNKNOWN


def ask_for(*names: str) -> bytes:
    wanted = "".join(f"<{name}/>" for name in names)
    return f'<?xml version="1.0"?><propfind xmlns="DAV:"><prop>{wanted}</prop></propfind>'.encode()


def _parse(body: bytes) -> Element:
    try:
        return ElementTree.fromstring(body)
    except ElementTree.ParseError as error:
        raise ValueError(f"invalid XML: {error}") from None


def read_file_names(listing: bytes) -> set[str]:
    """Servers differ on whether they escape a name, so both readings are given."""
    names = {
        entry.findtext("{DAV:}href", "").strip().rpartition("/")[2]
        for entry in _parse(listing).iterfind("{DAV:}response")
        if entry.find(".//{DAV:}collection") is None
    }
    return {name for name in (*names, *map(unquote, names)) if "/" not in name} - {"", ".", ".."}


def read_properties(body: bytes) -> Properties:
    answer = _parse(body)
    numbers = {
        field.tag.rpartition("}")[2]: int(text)
        for field in answer.iterfind(".//{DAV:}prop/*")
        if (text := (field.text or "").strip()).removeprefix("-").isdecimal()
    }
    word = answer.findtext(".//{*}FileLocality", "").strip().upper()
    locality = Locality.__members__.get(word, Locality.UNKNOWN)
    return Properties(answer.find(".//{DAV:}collection") is not None, numbers, locality)


def read_digest(header: str, algorithm: str) -> Checksum | None:
    """RFC 3230 has Adler-32 in hexadecimal and the rest in base 64, but some servers differ."""
    for digest in header.split(","):
        name, _, value = digest.strip().partition("=")
        if name.lower() == DIGEST_NAMES[algorithm]:
            with suppress(ValueError):
                return Checksum.parse(
                    algorithm, b64decode(value).hex() if value.endswith("=") else value
                )
    return None


async def read_verdict(progress: AsyncIterable[bytes]) -> str:
    """The last line of a third-party copy's report, which alone says how it ended."""
    tail = b""
    async for chunk in progress:
        tail = (tail + chunk)[-_VERDICT_BYTES:]
    return tail.decode(errors="replace").strip().rpartition("\n")[2].strip()
