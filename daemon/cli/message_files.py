"""Turns files of JSON, as people save them, into message bodies."""

import json
import re
from collections.abc import Iterator
from typing import NamedTuple

from gridwarden.schema import limits
from gridwarden.schema.bodies import check_size
from gridwarden.schema.faults import Fault, FaultyFileError, InputError
from gridwarden.schema.text import decode_file

# Files that were joined with `cat` have a byte-order mark at each seam.
_GAP = re.compile(r"[\s\ufeff\x1e]*")
_SPACE = re.compile(r"[ \t\n]*")
# Only the extent of each value matters here, so numbers are left as they are written.
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str)


class Item(NamedTuple):
    place: str
    """Its file and line."""
    json: bytes


def read_items(name: str, data: bytes) -> list[Item]:
    """The items of an object, an array, or any number of them in a row, as in JSON lines.

    Each keeps its exact text: judging it is the daemon's job.
    """
    line, counted, items = 1, 0, []
    try:
        text = decode_file(data)
        for start, end in _extents(text):
            line, counted = line + text.count("\n", counted, start), start
            items.append(Item(f"{name}:{line}", text[start:end].encode()))
            check_size(len(items[-1].json) + len(b"[]"))
    except json.JSONDecodeError as error:
        fault = Fault(f"not JSON: {error.msg} (column {error.colno})", name, error.lineno)
    except RecursionError:
        fault = Fault(f"nested deeper than the limit of {limits.NESTING_DEPTH}", name, line)
    except InputError as error:
        fault = Fault(str(error), name, error.line or line)
    else:
        if text.strip():
            return items
        fault = Fault("holds no JSON", name)
    raise FaultyFileError([fault])


def _skip(blank: re.Pattern[str], text: str, position: int) -> int:
    found = blank.match(text, position)
    return found.end() if found else position


def _extents(text: str) -> Iterator[tuple[int, int]]:
    end = 0
    while (start := _skip(_GAP, text, end)) < len(text):
        value, end = _DECODER.raw_decode(text, start)
        if not isinstance(value, list):
            yield start, end
            continue
        for _ in value:
            start = _skip(_SPACE, text, start + 1)  # Past the bracket or the comma.
            _, item_end = _DECODER.raw_decode(text, start)
            yield start, item_end
            start = _skip(_SPACE, text, item_end)


def batches(items: list[Item]) -> Iterator[list[Item]]:
    """As few messages as the limits allow."""
    batch: list[Item] = []
    size = 1
    for item in items:
        if len(batch) == limits.ARRAY_ITEMS or size + len(item.json) + 1 > limits.MESSAGE_BYTES:
            yield batch
            batch, size = [], 1
        batch.append(item)
        size += len(item.json) + 1
    if batch:
        yield batch


def body_of(batch: list[Item]) -> bytes:
    return b"[" + b",".join(item.json for item in batch) + b"]"
