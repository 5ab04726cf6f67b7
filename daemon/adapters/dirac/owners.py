"""In whose name a caller may put a request."""

from typing import Any

from gridwarden.daemon.adapters.dirac.protocol import NotAllowedError
from gridwarden.daemon.adapters.dirac.registry import Caller, Registry
from gridwarden.schema.bodies import Body
from gridwarden.schema.faults import InputError

# A request's keys are also read in Python's spelling and in any letter case. The check must
# see the same keys as the model.
_CHECKED_KEYS = {key.lower(): key for key in ("Owner", "OwnerDN", "OwnerGroup", "RequestID")}


def read_owned(text: str, caller: Caller, registry: Registry) -> dict[str, Any]:
    """The request's JSON, with an `Owner` and an `OwnerGroup` that the caller may act for."""
    body = Body(text.encode(errors="backslashreplace"))
    if len(body.items) != 1:
        raise InputError("putRequest takes one request")
    body.check(body.items[0])
    wire = {
        _CHECKED_KEYS.get(key.lower().replace("_", ""), key): value
        for key, value in body.items[0].items()
    }
    if (dn := wire.pop("OwnerDN", None)) and not wire.get("Owner"):
        wire["Owner"] = registry.user_named_by(str(dn))
        if wire["Owner"] is None:
            raise NotAllowedError(f"OwnerDN: {dn!s:.200} is no registered user")
    if not (wire.get("Owner") and wire.get("OwnerGroup")):
        wire |= {"Owner": caller.name, "OwnerGroup": caller.group}
    check_owner(caller, wire["Owner"], wire["OwnerGroup"])
    return wire


def check_owner(caller: Caller, owner: object, group: object) -> None:
    is_own = (owner, group) == (caller.name, caller.group)
    if not is_own and not caller.has("FullDelegation", "LimitedDelegation"):
        raise NotAllowedError(
            f"Credentials in the requests are not allowed: {caller.name} of {caller.group} "
            f"cannot act for {owner!s:.100} of {group!s:.100}"
        )
