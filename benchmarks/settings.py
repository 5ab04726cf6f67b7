"""Joins the settings that several loads need, for one daemon."""

from functools import reduce
from typing import Any


def merged(*settings: dict[str, Any]) -> dict[str, Any]:
    joined: dict[str, Any] = reduce(_merge, settings)
    return joined


def _merge(first: Any, second: Any) -> Any:
    if isinstance(first, dict):
        return first | {k: _merge(first[k], v) if k in first else v for k, v in second.items()}
    return first + second
