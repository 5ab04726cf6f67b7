"""Who is calling, and what they may do."""

import hmac
from dataclasses import dataclass

from fastapi import HTTPException, Request

from gridwarden.handlers.spine.causes import Operator
from gridwarden.schema.config import Config
from gridwarden.schema.config.http import Role

_RANKS = list(Role)


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role

    def acting(self, reason: str = "") -> Operator:
        return Operator(self.name, reason)


def identify(request: Request, config: Config) -> Caller | None:
    # With no credentials configured, the daemon listens on loopback only.
    if not config.http.tokens and not getattr(config.placement, "signing_key", None):
        return Caller("local", Role.ADMIN)
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    for name, known in config.http.tokens.items():
        secret = known.token.get_secret_value().encode()
        if scheme.lower() == "bearer" and secret and hmac.compare_digest(token.encode(), secret):
            return Caller(name, known.role)
    return None


def authorize(request: Request, config: Config, role: Role) -> Caller:
    caller = identify(request, config)
    if caller is None:
        raise HTTPException(401, "a valid bearer token is needed", {"WWW-Authenticate": "Bearer"})
    if _RANKS.index(caller.role) < _RANKS.index(role):
        raise HTTPException(403, f"this needs the {role} role, and {caller.name} has {caller.role}")
    return caller
