"""PostgreSQL's binary forms of the types that we do not leave to the driver.

A transaction stamps all its rows with one time, and the driver would work that out anew for each,
which takes a third of the time to encode a row.
"""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import orjson

_JSONB_VERSION = b"\x01"
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
_EARLIEST, _LATEST = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def _encode_json(value: object) -> bytes:
    return _JSONB_VERSION + orjson.dumps(value)


def _decode_json(data: bytes) -> object:
    return orjson.loads(data[1:])


def _encode_instant(instant: datetime) -> bytes:
    # In a zone with summer time, two instants an hour apart can compare as equal.
    return _encode_utc(instant.astimezone(UTC))


@lru_cache
def _encode_utc(instant: datetime) -> bytes:
    return ((instant - _EPOCH) // _MICROSECOND).to_bytes(8, signed=True)


@lru_cache
def _decode_instant(data: bytes) -> datetime:
    microseconds = int.from_bytes(data, signed=True)
    try:
        return _EPOCH + microseconds * _MICROSECOND
    except OverflowError:  # The driver's own codec stores these two as infinities.
        return _LATEST if microseconds > 0 else _EARLIEST


CODECS: dict[str, tuple[Callable[[Any], bytes], Callable[[bytes], object]]] = {
    "jsonb": (_encode_json, _decode_json),
    "timestamptz": (_encode_instant, _decode_instant),
}
