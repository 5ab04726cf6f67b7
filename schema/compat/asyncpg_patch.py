"""Makes asyncpg encode arrays faster, for programs that call it. The daemon no longer does.

asyncpg asks abstract base classes whether each value is an array in turn. This keeps the answer for
each type. A version of asyncpg that no longer asks in that way is not affected.
"""

from collections.abc import Iterable
from functools import cache

from asyncpg.protocol import protocol


@cache
def _may_be_an_array(kind: type) -> bool:
    return issubclass(kind, Iterable) and not issubclass(kind, str | bytes)


class _ByType(type):
    def __instancecheck__(cls, value: object) -> bool:
        kind: type = type(value)
        return _may_be_an_array(kind)


class _MayBeAnArray(metaclass=_ByType):
    pass


def quicken_arrays() -> None:
    vars(protocol)["IterableABC"] = _MayBeAnArray
