"""Checksums in one spelling, so that equal ones compare equal."""

import hashlib
import re
import zlib
from dataclasses import dataclass
from typing import Self

from gridwarden.schema.faults import InputError, suggestion

ADLER32 = "ADLER32"
_DIGITS = {ADLER32: 8, "MD5": 32, "SHA1": 40}


@dataclass(frozen=True)
class Checksum:
    algorithm: str
    """ADLER32, MD5 or SHA1."""
    value: str
    """Lower-case hexadecimal, with its leading zeros."""

    @classmethod
    def parse(cls, algorithm: str, value: str) -> Self:
        algorithm = algorithm.strip().upper()
        algorithm = ADLER32 if algorithm == "AD" else algorithm
        if algorithm not in _DIGITS:
            raise InputError(
                f"unknown checksum type {algorithm!r:.40}" + suggestion(algorithm, _DIGITS)
            )
        digits = value.strip().lower().removeprefix("0x")
        if not re.fullmatch(f"[0-9a-f]{{1,{_DIGITS[algorithm]}}}", digits):
            raise InputError(f"{value!r:.60} is not a hexadecimal {algorithm} checksum")
        return cls(algorithm, digits.zfill(_DIGITS[algorithm]))

    def __str__(self) -> str:
        return f"{self.algorithm}:{self.value}"


@dataclass(frozen=True)
class Fingerprint:
    """What a file was found to hold."""

    size: int
    checksum: Checksum

    def __str__(self) -> str:
        return f"{self.size:,} bytes with {self.checksum}"


class Digest:
    """Takes the fingerprint of bytes as they pass."""

    def __init__(self, algorithm: str) -> None:
        self.size = 0
        self._algorithm = algorithm
        self._adler = zlib.adler32(b"")
        self._hash = (
            None if algorithm == ADLER32 else hashlib.new(algorithm.lower(), usedforsecurity=False)
        )

    def update(self, chunk: bytes) -> None:
        self.size += len(chunk)
        if self._hash:
            self._hash.update(chunk)
        else:
            self._adler = zlib.adler32(chunk, self._adler)

    def fingerprint(self) -> Fingerprint:
        value = self._hash.hexdigest() if self._hash else f"{self._adler:08x}"
        return Fingerprint(self.size, Checksum(self._algorithm, value))
