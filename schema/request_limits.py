"""Counts a request's parts before they are validated, which costs a thousand times as much."""

import asyncio
from typing import Any

from gridwarden.schema.faults import InputError
from gridwarden.schema.requests import Request

_MOST_PARTS_INLINE = 2000


def check_counts(wire: object, max_files: int) -> None:
    """Raise `InputError` if an operation has too many files. Other faults are left for later."""
    for position, operation in enumerate(_parts(wire, "Operations")):
        if len(_parts(operation, "Files")) > max_files:
            raise InputError(f"Operations[{position}].Files: more than the limit of {max_files:,}")


async def read_request(wire: object, max_files: int) -> Request:
    """Count, and then validate. A large request is validated in a thread."""
    check_counts(wire, max_files)
    parts = sum(1 + len(_parts(operation, "Files")) for operation in _parts(wire, "Operations"))
    if parts > _MOST_PARTS_INLINE:
        return await asyncio.to_thread(Request.model_validate, wire)
    return Request.model_validate(wire)


def _parts(wire: object, key: str) -> list[Any]:
    if not isinstance(wire, dict):
        return []
    parts = wire.get(key) or next((v for k, v in wire.items() if k.lower() == key.lower()), None)
    return parts if isinstance(parts, list) else []
