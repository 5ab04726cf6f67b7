"""From bytes as people save them to text, and from any text to what PostgreSQL can hold."""

import json

from gridwarden.schema.faults import InputError


def decode_text(data: bytes) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(
            f"byte 0x{error.object[error.start]:02x} on line {line} is not valid "
            f"{encoding.removesuffix('-sig').upper()}; save the text as UTF-8",
            line=line,
        ) from None


def decode_file(data: bytes) -> str:
    """Like `decode_text`, with every kind of line ending read as a newline."""
    return decode_text(data).replace("\r\n", "\n").replace("\r", "\n")


def storable(text: str) -> str:
    """`text` with NUL and lone surrogates spelt out as escapes."""
    if text.isascii() and "\0" not in text:
        return text
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\x00")
