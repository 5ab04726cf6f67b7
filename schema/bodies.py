"""Splits a message body into its items, so that a bad one can be set aside alone."""

import json
import math
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import orjson

from gridwarden.schema import limits
from gridwarden.schema.faults import InputError, KeyPath, spell_path
from gridwarden.schema.text import decode_text, storable

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_SEPARATOR = re.compile(r"\s*[\[,]\s*")
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_TOO_DEEP = f"nested deeper than the limit of {limits.NESTING_DEPTH}"
_CONTAINERS = (dict, list)


def check_size(size: int) -> None:
    if size > limits.MESSAGE_BYTES:
        raise InputError(f"larger than the limit of {limits.MESSAGE_BYTES >> 20} MiB for a message")


def check_objects(data: bytes) -> None:
    """Count a JSON text's objects and arrays before it is parsed."""

    def has_too_many(text: bytes) -> bool:
        return text.count(b"{") + text.count(b"[") > limits.MESSAGE_OBJECTS

    if (
        len(data) > limits.MESSAGE_OBJECTS
        and has_too_many(data)
        and has_too_many(_STRING.sub(b"", data))
    ):
        most = f"{limits.MESSAGE_OBJECTS:,} objects and arrays"
        raise InputError(f"more than the limit of {most} in a message")


def _integer(digits: str) -> int | float:
    # As orjson reads them: whatever does not fit 64 bits is a float.
    fits = len(digits) <= 20 and -(2**63) <= int(digits) < 2**64
    return int(digits) if fits else float(digits)


_LENIENT = json.JSONDecoder(parse_int=_integer)


class Body:
    """Raises `InputError` if the body cannot be read as a whole."""

    def __init__(self, data: bytes) -> None:
        check_size(len(data))
        check_objects(data)
        self._data = data
        try:
            value = orjson.loads(data)
            self._suspect = b"\\u0000" in data or _may_be_too_deep(data, value)
        except orjson.JSONDecodeError:
            # Another encoding, or NaN or half a surrogate pair in what may be one item only.
            value = self._read_leniently()
            self._suspect = True
        self._is_array = isinstance(value, list)
        self.items: list[Any] = value if self._is_array else [value]
        if len(self.items) > limits.ARRAY_ITEMS:
            raise InputError(f"more than the limit of {limits.ARRAY_ITEMS:,} items in an array")
        if self._suspect and self._is_array and self.items:
            # An array too deep to cut up is refused now, as a whole.
            self.bytes_of(0)

    def check(self, item: object) -> None:
        """Refuse an item that is no object, or holds something that cannot be stored."""
        if not isinstance(item, dict):
            found = "an array" if isinstance(item, list) else f"{json.dumps(item):.60}"
            raise InputError(f"an item must be a JSON object, not {found}")
        if self._suspect:
            _check_value(item, ())

    def bytes_of(self, index: int) -> bytes:
        """An item as it was sent. One cut out of an array is always UTF-8."""
        return self._texts[index].encode() if self._is_array else self._data

    def _read_leniently(self) -> object:
        try:
            return _LENIENT.decode(decode_text(self._data))
        except json.JSONDecodeError as error:
            raise InputError(f"not JSON: {error}") from None
        except RecursionError:
            raise InputError(_TOO_DEEP) from None

    @cached_property
    def _texts(self) -> list[str]:
        text = decode_text(self._data)
        try:
            return list(_array_texts(text))
        except RecursionError:
            raise InputError(_TOO_DEEP) from None


def _array_texts(text: str) -> Iterator[str]:
    end = 0
    while separator := _SEPARATOR.match(text, end):
        _, end = _LENIENT.raw_decode(text, separator.end())
        yield text[separator.end() : end]


def _may_be_too_deep(data: bytes, value: object) -> bool:
    if data.count(b"{") + data.count(b"[") <= limits.NESTING_DEPTH:
        return False
    level: list[Any] = [[value]]
    for _ in range(limits.NESTING_DEPTH + 1):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) in _CONTAINERS
        ]
    return bool(level)


def _check_value(value: object, path: KeyPath) -> None:
    if isinstance(value, dict | list):
        if len(path) >= limits.NESTING_DEPTH:
            raise _fault(path[:3], _TOO_DEEP)
        for key, child in value.items() if isinstance(value, dict) else enumerate(value):
            _check_value(key, (*path, key))
            _check_value(child, (*path, key))
    elif isinstance(value, float) and not math.isfinite(value):
        raise _fault(path, "NaN and infinity are not allowed")
    elif isinstance(value, str) and (found := _UNSTORABLE.search(value)):
        what = "the NUL character" if found[0] == "\0" else "a lone surrogate"
        raise _fault(path, f"text cannot hold {what}")


def _fault(path: KeyPath, cause: str) -> InputError:
    return InputError(f"{storable(spell_path(path)):.300}: {cause}")
