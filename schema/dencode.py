"""DEncode: the form of `Arguments` in DIRAC's ForwardDISET and SetFileStatus operations."""

import re
from datetime import UTC, date, datetime, time
from typing import Any

from gridwarden.schema import limits
from gridwarden.schema.faults import InputError

_INTEGER = re.compile(rb"([-+]?[0-9]{1,1000})e")
# An `e` ends a float unless a sign follows it.
_FLOAT = re.compile(rb"([-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+][0-9]+)?|inf|nan))e")
_LENGTH = re.compile(rb"([0-9]{1,12}):")
_BOOLEAN = re.compile(rb"([01])")
_TIME_KIND = re.compile(rb"([adt])")
_TIMES: dict[bytes, tuple[type, int]] = {b"a": (datetime, 8), b"d": (date, 3), b"t": (time, 5)}


def decode(encoded: bytes | str) -> Any:
    """The first value in `encoded`. As in DIRAC, whatever follows it is ignored."""
    data = encoded.encode(errors="surrogatepass") if isinstance(encoded, str) else encoded
    return _Reader(data).value(depth=0)


def encode(value: object) -> bytes:
    match value:
        case None:
            return b"n"
        case bool():
            return b"b%d" % value
        case int():
            return b"i%de" % value
        case float():
            return b"f%re" % value
        case str() | bytes():
            data = value.encode() if isinstance(value, str) else value
            return b"s%d:%b" % (len(data), data)
        case list() | tuple():
            return (b"l" if isinstance(value, list) else b"t") + b"".join(map(encode, value)) + b"e"
        case dict():
            return b"d" + b"".join(encode(key) + encode(item) for key, item in value.items()) + b"e"
        case date() | time():
            return b"z" + _encode_time(value)
    raise InputError(f"DEncode cannot hold a {type(value).__name__}")


def _encode_time(value: date | time) -> bytes:
    if isinstance(value, datetime):
        value = value.astimezone(UTC) if value.tzinfo else value
        return b"a" + encode((*value.timetuple()[:6], value.microsecond, None))
    if isinstance(value, date):
        return b"d" + encode((value.year, value.month, value.day))
    return b"t" + encode((value.hour, value.minute, value.second, value.microsecond, None))


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._position = 0

    def value(self, depth: int) -> Any:
        if depth > limits.NESTING_DEPTH:
            raise self._fault(f"nested deeper than the limit of {limits.NESTING_DEPTH}")
        tag = self._data[self._position : self._position + 1]
        if not tag or tag not in b"nbiIfsultdz":
            raise self._fault(f"unknown type {tag!r}" if tag else "the text ends too early")
        self._position += 1
        if tag in b"ltdz":
            return self._compound(tag, depth + 1)
        return self._scalar(tag)

    def _scalar(self, tag: bytes) -> Any:
        match tag:
            case b"b":
                return self._take(_BOOLEAN, "0 or 1") == b"1"
            case b"i" | b"I":
                return int(self._take(_INTEGER, "an integer"))
            case b"f":
                return float(self._take(_FLOAT, "a number"))
            case b"s" | b"u":
                return self._string()
        return None

    def _compound(self, tag: bytes, depth: int) -> Any:
        if tag == b"z":
            return self._time(depth)
        items = []
        while not self._data.startswith(b"e", self._position):
            items.append(self.value(depth))
        self._position += 1
        if tag != b"d":
            return items if tag == b"l" else tuple(items)
        try:
            return dict(zip(items[::2], items[1::2], strict=True))
        except ValueError:
            raise self._fault("a dictionary's last key has no value") from None
        except TypeError:
            raise self._fault("a dictionary has a list or a dictionary as a key") from None

    def _string(self) -> str | bytes:
        length = int(self._take(_LENGTH, "a length"))
        data = self._data[self._position : self._position + length]
        if len(data) < length:
            raise self._fault(f"a string of {length:,} bytes runs past the end")
        self._position += length
        try:
            return data.decode()
        except UnicodeDecodeError:
            return data

    def _time(self, depth: int) -> Any:
        kind, count = _TIMES[self._take(_TIME_KIND, "a, d or t")]
        fields = self.value(depth)
        if not isinstance(fields, tuple | list) or len(fields) != count:
            raise self._fault(f"a {kind.__name__} needs {count} fields")
        try:
            return kind(*fields)
        except (TypeError, ValueError, OverflowError) as error:
            raise self._fault(f"impossible {kind.__name__}: {error}") from None

    def _take(self, pattern: re.Pattern[bytes], expected: str) -> bytes:
        found = pattern.match(self._data, self._position)
        if found is None:
            raise self._fault(f"expected {expected}")
        self._position = found.end()
        return found[1]

    def _fault(self, cause: str) -> InputError:
        return InputError(f"invalid DEncode at byte {self._position:,}: {cause}")
