"""Compares a step's `expect` with the state, and says how they differ."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from gridwarden.schema.faults import suggestion
from gridwarden.schema.statuses import Status

_EQUAL_IN_ANY_ORDER = {"alarms", "causal", "marked_down"}
_CASELESS_FIELDS = {"status", "Status", "severity"}


def differences(expected: Mapping[str, Any], state: Mapping[str, Any]) -> Iterator[str]:
    for key, wanted in expected.items():
        if key not in state:
            yield f"unknown key {key!r}" + suggestion(key, state)
        elif not isinstance(wanted, type(state[key])):
            yield f"{key}: give {'a mapping' if isinstance(state[key], dict) else 'a list'}"
        else:
            compare = _compare_mappings if isinstance(wanted, dict) else _find_each
            compare = _compare_as_sets if key in _EQUAL_IN_ANY_ORDER else compare
            yield from (f"{key}: {difference}" for difference in compare(wanted, state[key]))


def _show(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _normal(value: Any, field: str = "") -> Any:
    """A bare 7 in YAML means the name "7" too, and statuses are read in any letter case."""
    if isinstance(value, dict):
        return {key: _normal(value[key], key) for key in sorted(value)}
    if isinstance(value, list):
        return [_normal(member) for member in value]
    if isinstance(value, str) and field in _CASELESS_FIELDS:
        return Status.DEGRADED.upper() if value.upper() == "BAD" else value.upper()
    return str(value) if type(value) is int else value


def _compare_mappings(wanted: Any, found: Any) -> Iterator[str]:
    for key in sorted(wanted.keys() | found.keys()):
        if _normal(wanted.get(key), "status") != _normal(found.get(key), "status"):
            yield f"{key}: expected {wanted.get(key, 'nothing')}, found {found.get(key, 'nothing')}"


def _compare_as_sets(wanted: Any, found: Any) -> Iterator[str]:
    wanted, found = (Counter(_show(_normal(entry)) for entry in side) for side in (wanted, found))
    yield from (f"missing {entry}" for entry in wanted - found)
    yield from (f"unexpected {entry}" for entry in found - wanted)


def _find_each(wanted: Any, rows: Any) -> Iterator[str]:
    if not wanted and rows:
        yield f"expected none, found {len(rows)}, the first being {_show(rows[0]):.300}"
    for entry in wanted:
        misses = [list(_mismatches(entry, row, "")) for row in rows]
        if not misses:
            yield f"nothing matches {_show(entry)}; there are none"
        elif all(misses):
            # Among equally close rows, prefer the one that differs in a later field.
            nearest = min(misses, key=lambda found: (len(found), -_position(found[0], entry)))
            yield f"nothing matches {_show(entry)}; the closest has {', '.join(nearest)}"


def _position(mismatch: str, entry: Any) -> int:
    fields = list(entry) if isinstance(entry, dict) else []
    return next((n for n, field in enumerate(fields) if mismatch.startswith(f"{field} ")), 0)


def _mismatches(wanted: Any, found: Any, path: str) -> Iterator[str]:
    """Mappings may leave fields out, at any depth; lists are compared in order."""
    if isinstance(wanted, dict) and isinstance(found, dict):
        for key, value in wanted.items():
            place = f"{path}.{key}".lstrip(".")
            if key in found:
                yield from _mismatches(value, found[key], place)
            elif value is not None:
                yield f"no field {place}" + suggestion(key, found)
    elif isinstance(wanted, list) and isinstance(found, list) and len(wanted) == len(found):
        for index, pair in enumerate(zip(wanted, found, strict=True)):
            yield from _mismatches(*pair, f"{path}[{index}]")
    elif wanted != found:
        field = path.rpartition(".")[2]
        if _normal(wanted, field) != _normal(found, field):
            yield f"{path} {_show(found):.300}"
