"""DIRAC's calling convention: a method's name and JSON arguments in, an S_OK or S_ERROR out."""

import errno
import inspect
import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any, TypeVar

import orjson
from pydantic import ValidationError, validate_call

from gridwarden.daemon.adapters.dirac.registry import Caller
from gridwarden.daemon.telemetry import metrics
from gridwarden.schema.faults import ConflictError, InputError, NotFoundError, describe
from gridwarden.schema.text import storable

Function = TypeVar("Function", bound=Callable[..., Awaitable[object]])

ANYBODY = "all"
"""The right of everybody with a valid certificate, registered or not."""
REGISTERED = "authenticated"

_VERSION = f"gridwarden {version('gridwarden')}"
_ENOAUTH = 1111


class NotAllowedError(InputError):
    """The caller may use the method, but not with these arguments."""


_ERRNOS: dict[type[Exception], int] = {
    NotAllowedError: _ENOAUTH,
    NotFoundError: errno.ENOENT,
    ConflictError: errno.EBUSY,
    Exception: errno.EINVAL,
}


@dataclass(frozen=True)
class Table:
    """A value of rows. DIRAC sends the names of their columns beside the value."""

    columns: list[str]
    rows: object


class Method:
    def __init__(self, name: str, function: Callable[..., Awaitable[object]], right: str) -> None:
        self.name = name
        self.right = right
        self._function = validate_call(function)
        _, _, *self._parameters = inspect.signature(function).parameters

    def allows(self, caller: Caller) -> bool:
        return self.right in (ANYBODY, REGISTERED) or caller.has(self.right)

    async def answer(self, service: "Service", caller: Caller, arguments: str) -> bytes:
        try:
            value = await self._function(service, caller, **self._by_name(arguments))
        except (InputError, ValidationError) as error:
            metrics.DIRAC_CALLS.labels(self.name, "error").inc()
            number = next(number for kind, number in _ERRNOS.items() if isinstance(error, kind))
            return _encode({"OK": False, "Errno": number, "Message": storable(describe(error))})
        metrics.DIRAC_CALLS.labels(self.name, "ok").inc()
        if isinstance(value, Table):
            return _encode({"OK": True, "Value": value.rows, "Columns": value.columns})
        return _encode({"OK": True, "Value": value})

    def _by_name(self, arguments: str) -> dict[str, object]:
        """Passed by name, so that a validation error names the argument."""
        given = decode(arguments)
        if not isinstance(given, list) or len(given) > len(self._parameters):
            raise InputError(f"{self.name} takes a list of: {', '.join(self._parameters)}")
        return dict(zip(self._parameters, given, strict=False))


def exported(name: str, right: str = REGISTERED) -> Callable[[Function], Function]:
    """Offer a method of a `Service` under DIRAC's name for it, to callers with a property.

    The method takes the caller first. The other arguments are checked against their annotations.
    """

    def mark(function: Function) -> Function:
        vars(function)["exported"] = Method(name, function, right)
        return function

    return mark


class Service:
    def __init__(self, name: str) -> None:
        self.name = name
        self._started = datetime.now(UTC)
        members = (member for _, member in inspect.getmembers(type(self)))
        marks = (getattr(member, "exported", None) for member in members)
        self.methods: dict[str, Method] = {method.name: method for method in marks if method}

    @property
    def paths(self) -> list[str]:
        """DIRAC's usual path for the service over HTTPS, and its path over dips."""
        return [f"/{self.name.replace('/', '/Tornado')}", f"/{self.name}"]

    @exported("ping", ANYBODY)
    async def ping(self, caller: Caller) -> dict[str, object]:
        now = datetime.now(UTC)
        return {
            "name": self.name,
            "version": _VERSION,
            "time": now,
            "service start time": self._started,
            "service uptime": int((now - self._started).total_seconds()),
        }

    @exported("echo", ANYBODY)
    async def echo(self, caller: Caller, data: str) -> str:
        return storable(data)

    @exported("whoami")
    async def whoami(self, caller: Caller) -> dict[str, object]:
        known = {"username": caller.name, "group": caller.group, "properties": caller.properties}
        return {"DN": caller.dn, **known}


def decode(text: str) -> Any:
    try:
        return json.loads(text, object_hook=_unwrap_time)
    except (ValueError, RecursionError):
        raise InputError("the arguments are not JSON") from None


def _unwrap_time(wrapped: dict[str, Any]) -> object:
    """Leaves the time as text, which the argument's annotation then reads."""
    return wrapped.get("obj") if wrapped.get("__dCls") in ("dt", "date") else wrapped


def _wrap_time(value: object) -> dict[str, str]:
    if not isinstance(value, datetime):
        raise TypeError(f"DIRAC's JSON has no form for a {type(value).__name__}")
    return {"__dCls": "dt", "obj": value.isoformat(" ", "seconds")[:19]}


def _encode(result: dict[str, object]) -> bytes:
    options = orjson.OPT_PASSTHROUGH_DATETIME | orjson.OPT_NON_STR_KEYS
    return orjson.dumps(result, default=_wrap_time, option=options)
