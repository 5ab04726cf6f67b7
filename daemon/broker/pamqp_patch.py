"""Keeps a publisher's odd properties from ending the connection.

pamqp raises on a timestamp in microseconds, on a header it cannot read and on an identifier
that is not UTF-8. That closes the connection before any consumer sees the message, and again on
each redelivery. None of these fields matters enough to lose a valid body over.
"""

from typing import Any

from pamqp import decode


def _timestamp(data: bytes) -> tuple[int, Any]:
    try:
        return decode.timestamp(data)
    except (ValueError, OverflowError, OSError):
        return 8, None


def _table(data: bytes) -> tuple[int, Any]:
    try:
        return decode.field_table(data)
    except Exception:
        return 4 + int.from_bytes(data[:4]), {}


def _short_string(data: bytes) -> tuple[int, Any]:
    end = 1 + data[0]
    return end, data[1:end].decode(errors="backslashreplace")


def forgive_odd_properties() -> None:
    decode.METHODS.update(timestamp=_timestamp, table=_table, shortstr=_short_string)
