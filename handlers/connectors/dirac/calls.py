"""Calls to DIRAC and their answers: as a request stores them, and as they travel."""

import json
import re
from base64 import b64encode
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from gridwarden.handlers.connectors.dirac.errors import DiracRefusedError, DiracUnavailableError
from gridwarden.handlers.connectors.web import quote_server
from gridwarden.schema import dencode
from gridwarden.schema.faults import InputError

Answer = dict[str, Any]

_CLIENT_MODULE = re.compile(r"\w+\.(\w+)System\.\w+\.(\w+)Client")
# The protocol has no named arguments. For each method: how many it needs, then the optional ones.
_OPTIONAL: dict[str, tuple[int, dict[str, object]]] = {
    "setJobStatusBulk": (2, {"force": False}),
    "setJobApplicationStatus": (2, {"source": "Unknown"}),
    "setJobStatus": (
        1,
        {"status": "", "minorStatus": "", "source": "Unknown", "datetime": None, "force": False},
    ),
}


@dataclass(frozen=True)
class Call:
    service: str
    method: str
    arguments: list[Any]

    def __str__(self) -> str:
        return f"{self.service} {self.method:.200}"


def read_stub(encoded: str) -> Call:
    """A stub's own options are dropped: they could name a file to read or a user to pose as."""
    match dencode.decode(encoded):
        case [[str(service), dict()], str(method), [*arguments]]:
            return Call(service, method, arguments)
        case {"dMod": str(module), "dMeth": str(method), "args": [*arguments]} as stub:
            client = _CLIENT_MODULE.fullmatch(module)
            if client is None:
                raise InputError(f"cannot tell which service the client {module!r:.200} calls")
            named = stub.get("kwargs") or {}
            return Call("/".join(client.groups()), method, _in_order(method, arguments, named))
    raise InputError("Arguments is not a stub of the form [[service, options], method, arguments]")


def _in_order(method: str, arguments: list[Any], named: object) -> list[Any]:
    if not named:
        return arguments
    needed, optional = _OPTIONAL.get(method, (0, {}))
    rest = list(optional)[len(arguments) - needed :] if len(arguments) >= needed else []
    if not isinstance(named, dict) or not named.keys() <= set(rest):
        raise InputError(f"the positions of the named arguments of {method!r:.200} are unknown")
    return [*arguments, *(named.get(name, optional[name]) for name in rest)]


def read_answer(call: Call, body: bytes, token: str | None = None) -> Answer:
    """Raises unless `body` reports a success. A server may be set to answer in DEncode."""
    try:
        answer = dencode.decode(body) if body.startswith(b"d") else json.loads(body)
    except (ValueError, RecursionError):
        answer = None
    match answer:
        case {"OK": True}:
            return dict(answer)
        case {"OK": False, "Message": message}:
            raise DiracRefusedError(f"{call}: {quote_server(message, token)}")
    raise DiracUnavailableError(f"{call}: the answer is not one of DIRAC's")


def to_json(value: object) -> str:
    try:
        return json.dumps(value, default=_tagged)
    except TypeError as error:
        raise InputError(f"the arguments cannot be sent to DIRAC: {error}") from None


def _tagged(value: object) -> dict[str, str]:
    if isinstance(value, datetime):
        return {"__dCls": "dt", "obj": value.isoformat(" ", "seconds")}
    if isinstance(value, date):
        return {"__dCls": "date", "obj": value.isoformat()}
    if isinstance(value, bytes):
        return {"__dCls": "b64", "obj": b64encode(value).decode()}
    raise TypeError(f"its protocol has no {type(value).__name__}")
