"""Chooses the token or proxy for an owner, and follows its file as it is renewed."""

import math
import os
import re
import ssl
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

from gridwarden.handlers.connectors.expiry import proxy_expiry, token_expiry
from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.schema.config.credentials import CredentialSettings
from gridwarden.schema.config.endpoints import EndpointSettings
from gridwarden.schema.faults import InputError
from gridwarden.schema.text import decode_text

_CLOCK_SKEW_SECONDS = 60


class CredentialError(TemporaryError):
    """No credential can be used now. Renewing it or changing the configuration helps."""


@dataclass(frozen=True)
class Identity:
    """On whose behalf a call is made. Without owner and group it is the daemon's own."""

    owner: str | None = None
    group: str | None = None

    def __str__(self) -> str:
        named = [f"{role} {name!r}" for role, name in vars(self).items() if name]
        return " in ".join(named) or "calls without an owner"


DAEMON = Identity()


@dataclass(frozen=True)
class Credential:
    """What to show a server at this moment. With neither, the call is anonymous."""

    token: str | None = field(default=None, repr=False)
    proxy_file: Path | None = None
    expires: float = math.inf
    """A POSIX time. Servers judge by the real time, whatever clock the jobs follow."""
    doubtful_from: float = math.inf
    """From this time on, a server that denies access may do so because it has expired."""
    key_file: Path | None = None
    """The key of the certificate in `proxy_file`, unless it is in that file."""

    @property
    def expired(self) -> bool:
        return time.time() >= self.expires

    def explain_failure(self, *, denied: bool) -> None:
        """Raise `CredentialError` if expiry may be why a call has failed.

        Servers report an expired credential as they would a lack of rights, or even a missing file.
        """
        kind = "token" if self.token else "proxy"
        if self.expired:
            raise CredentialError(f"the {kind} has expired")
        if denied and time.time() >= self.doubtful_from:
            raise CredentialError(f"access is denied, and the {kind} may have expired")

    @property
    def headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token}"} if self.token else {}


def fitting_credential(
    known: Mapping[str, CredentialSettings], endpoint: EndpointSettings, identity: Identity
) -> str | None:
    """One that names the owner beats one that names the group, which beats one for anybody.

    None if the endpoint is called anonymously.
    """
    if not endpoint.credentials:
        return None
    fitting = [
        name for name in endpoint.credentials if name in known and _serves(known[name], identity)
    ]
    if not fitting:
        raise CredentialError(
            f"none of the credentials {', '.join(endpoint.credentials)} serves {identity}"
        )
    return max(fitting, key=lambda name: (bool(known[name].owners), bool(known[name].groups)))


def choose_credential(
    known: Mapping[str, CredentialSettings], endpoint: EndpointSettings, identity: Identity
) -> Credential:
    """Only stored credentials can be had without waiting. `Keyring.obtain` gets any kind."""
    name = fitting_credential(known, endpoint, identity)
    return Credential() if name is None else read_credential(name, known[name])


def read_credential(name: str, settings: CredentialSettings) -> Credential:
    if settings.proxy_file:
        return replace(read_proxy(name, settings.proxy_file), key_file=settings.key_file)
    if settings.token:
        return bearer(name, settings.token.get_secret_value().strip())
    if not settings.token_file:
        raise CredentialError(f"credentials {name!r} are issued on demand, and cannot be read")
    try:
        token = decode_text(settings.token_file.read_bytes()).strip()
    except (OSError, InputError) as error:
        raise CredentialError(f"cannot read credentials {name!r}: {error}") from None
    if token_expiry(token) is None:
        # A token that is renewed must expire, and this one does not tell when.
        return replace(bearer(name, token), doubtful_from=0)
    return bearer(name, token)


def bearer(
    name: str, token: str, expires: float | None = None, *, otherwise: float = math.inf
) -> Credential:
    """The token expires at the earlier of `expires` and its own word, or else at `otherwise`."""
    if not re.fullmatch("[!-~]+", token):
        raise CredentialError(f"the token of credentials {name!r} is empty or is not one word")
    ends = min((at for at in (expires, token_expiry(token)) if at is not None), default=otherwise)
    credential = Credential(token, None, ends, ends - _CLOCK_SKEW_SECONDS)
    if credential.expired:
        raise CredentialError(f"the token of credentials {name!r} has expired")
    return credential


def read_proxy(name: str, path: Path) -> Credential:
    try:
        credential = _load_proxy(path, file_version(path))
    except OSError as error:
        raise CredentialError(f"cannot read credentials {name!r}: {error}") from None
    except ValueError:
        raise CredentialError(f"{path}, of credentials {name!r}, holds no certificate") from None
    if credential.expired:
        raise CredentialError(f"the proxy {path} has expired")
    return credential


@lru_cache(maxsize=256)
def _load_proxy(path: Path, _version: int) -> Credential:
    ends, attributes_end = proxy_expiry(path.read_bytes())
    return Credential(None, path, ends, attributes_end - _CLOCK_SKEW_SECONDS)


def _serves(settings: CredentialSettings, identity: Identity) -> bool:
    if settings.proxy_manager and identity.owner is None:
        return False
    return (not settings.owners or identity.owner in settings.owners) and (
        not settings.groups or identity.group in settings.groups
    )


def tls_context(
    ca: Path | None, proxy_file: Path | None = None, key_file: Path | None = None
) -> ssl.SSLContext:
    """The same context until a file changes, so that connections are reused until then."""
    paths = (ca, proxy_file, key_file)
    try:
        return _load_context(*paths, *map(file_version, paths))
    except OSError as error:
        files = " and ".join(str(path) for path in paths if path)
        raise CredentialError(f"cannot load the certificates of {files}: {error}") from None


def file_version(path: Path | None) -> int:
    """Changes when the file is rewritten or replaced."""
    if path is None:
        return 0
    status = path.stat()
    return hash((status.st_ino, status.st_size, status.st_ctime_ns))


@lru_cache(maxsize=256)
def _load_context(
    ca: Path | None, proxy_file: Path | None, key_file: Path | None, *_versions: int
) -> ssl.SSLContext:
    if ca is None:
        context = ssl.create_default_context()
        if grid_authorities := os.environ.get("X509_CERT_DIR"):
            context.load_verify_locations(capath=grid_authorities)
    elif ca.is_dir():
        context = ssl.create_default_context(capath=ca)
    else:
        context = ssl.create_default_context(cafile=ca)
    if proxy_file:
        # With no password at all, OpenSSL would prompt for that of an encrypted key.
        context.load_cert_chain(proxy_file, key_file, password="")
    return context
