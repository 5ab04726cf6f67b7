"""The signed headers by which CMSWEB's front end vouches for a caller."""

import hashlib
import hmac
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fastapi import HTTPException

from gridwarden.schema.config.placement import Grant

Headers = Iterable[tuple[bytes, bytes]]

_SIGNATURE = b"cms-authn-hmac"
_ROLE = "cms-authz-"


@dataclass(frozen=True)
class CmsCaller:
    name: str = "anonymous"
    grants: frozenset[tuple[str, str]] = frozenset()
    """Pairs of a role and an item such as `group:reqmgr`."""

    def has_any(self, grants: Sequence[Grant]) -> bool:
        wanted = {(_canonical(grant.role), f"group:{_canonical(grant.group)}") for grant in grants}
        return not wanted.isdisjoint(self.grants)


ANONYMOUS = CmsCaller()


def verify(headers: Headers, key: bytes) -> CmsCaller:
    """Raises 403 unless the caller is anonymous or the signature fits."""
    given = sorted((name.lower(), value) for name, value in headers)
    if dict(given).get(b"cms-auth-status") == b"NONE":
        return ANONYMOUS
    signed = [
        (name, value)
        for name, value in given
        if name.startswith((b"cms-authn", b"cms-authz")) and name != _SIGNATURE
    ]
    lengths = b"".join(b"h%xv%x" % (len(name), len(value)) for name, value in signed)
    text = lengths + b"#" + b"".join(name + value for name, value in signed)
    expected = hmac.new(key, text, hashlib.sha1).hexdigest().encode()
    # Anybody could sign with an empty key, which a file has while it is being rewritten.
    if not key or not hmac.compare_digest(expected, dict(given).get(_SIGNATURE, b"")):
        raise HTTPException(403, "the signature of the cms-auth headers does not fit")
    claims = {name.decode("latin-1"): value.decode(errors="replace") for name, value in signed}
    grants = {
        (name.removeprefix(_ROLE), item)
        for name, items in claims.items()
        if name.startswith(_ROLE)
        for item in items.split()
    }
    who = claims.get("cms-authn-dn") or claims.get("cms-authn-login") or "unnamed"
    return CmsCaller(who, frozenset(grants))


def _canonical(name: str) -> str:
    return re.sub("[^a-z0-9]+", "-", name.lower())
