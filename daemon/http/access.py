"""Who is calling, and what they may do."""

import hmac
from dataclasses import dataclass
from typing import Self

from fastapi import HTTPException, Request

from gridwarden.handlers.spine.causes import Operator
from gridwarden.schema.config import Config
from gridwarden.schema.config.http import HttpSettings, Role

_RANKS = list(Role)


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role

    def acting(self, reason: str = "") -> Operator:
        return Operator(self.name, reason)


@dataclass(frozen=True)
class Access:
    """The rules of one listener."""

    settings: HttpSettings
    has_signing_key: bool = False

    @classmethod
    def of(cls, config: Config) -> Self:
        return cls(config.http, config.placement.signing_key is not None)

    @property
    def is_open(self) -> bool:
        """With no credentials configured, it listens on loopback and trusts every caller."""
        return not self.settings.tokens and not self.has_signing_key

    def identify(self, request: Request) -> Caller | None:
        if self.is_open:
            return Caller("local", Role.ADMIN)
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            return None
        sent = token.strip(" ").encode("latin-1")  # The bytes as they arrived.
        for name, known in self.settings.tokens.items():
            if hmac.compare_digest(sent, known.token.get_secret_value().encode()):
                return Caller(name, known.role)
        return None

    def authorize(self, request: Request, role: Role) -> Caller:
        caller = self.identify(request)
        if caller is None:
            challenge = {"WWW-Authenticate": "Bearer"}
            raise HTTPException(401, "a valid bearer token is needed", challenge)
        if _RANKS.index(caller.role) < _RANKS.index(role):
            cause = f"this needs the {role} role, and {caller.name} has {caller.role}"
            if role is Role.ADMIN and all(
                t.role is not role for t in self.settings.tokens.values()
            ):
                cause += "; no token has it, so add one and send the daemon SIGHUP to reload"
            raise HTTPException(403, cause)
        return caller
