"""Checksums as DIRAC's catalogs hold them, and as its commands copy them into requests."""

import re

_DIGITS = {"ADLER32": 8, "MD5": 32, "SHA1": 40}
# What DIRAC stored when it could not work a checksum out.
_PLACEHOLDERS = {"", "false", "-false", "true", "none", "null", "unknown", "n/a", "na", "-"}
# Old clients wrote an Adler-32 as a signed or long integer, or with an x for a leading zero.
_ADLER32 = re.compile(r"(-?)(?:0*x|0+)?([0-9a-f]{1,8})l?")


def is_placeholder(text: str) -> bool:
    return text.strip().lower() in _PLACEHOLDERS


def read_checksum(kind: str, text: str) -> tuple[str, str] | None:
    """The type and the padded, lower-case digits. None if `text` is no checksum."""
    text = text.strip().lower()
    if kind == "ADLER32" and (found := _ADLER32.fullmatch(text)):
        return kind, f"{int(found[1] + found[2], 16) % 2**32:08x}"
    digits = text.removeprefix("0x")
    if kind == "ADLER32":
        # DIRAC's commands give this type to every checksum.
        kind = next((name for name, length in _DIGITS.items() if length == len(digits)), kind)
    if re.fullmatch("[0-9a-f]+", digits) and len(digits) <= _DIGITS[kind]:
        return kind, digits.zfill(_DIGITS[kind])
    return None
