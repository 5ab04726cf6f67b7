"""Chooses the token or proxy for an owner, and follows its file as it is renewed."""

import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from gridwarden.handlers.spine.errors import TemporaryError
from gridwarden.schema.config.credentials import CredentialSettings
from gridwarden.schema.config.endpoints import EndpointSettings
from gridwarden.schema.faults import InputError
from gridwarden.schema.text import decode_text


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

    @property
    def headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token}"} if self.token else {}


def choose_credential(
    known: Mapping[str, CredentialSettings], endpoint: EndpointSettings, identity: Identity
) -> Credential:
    """One that names the owner beats one that names the group, which beats one for anybody."""
    if not endpoint.credentials:
        return Credential()
    fitting = [
        name for name in endpoint.credentials if name in known and _serves(known[name], identity)
    ]
    if not fitting:
        raise CredentialError(
            f"none of the credentials {', '.join(endpoint.credentials)} serves {identity}"
        )
    name = max(fitting, key=lambda name: (bool(known[name].owners), bool(known[name].groups)))
    return read_credential(name, known[name])


def read_credential(name: str, settings: CredentialSettings) -> Credential:
    try:
        if settings.proxy_file:
            settings.proxy_file.stat()
            return Credential(proxy_file=settings.proxy_file)
        if settings.token_file:
            token = decode_text(settings.token_file.read_bytes()).strip()
        else:
            token = settings.token.get_secret_value().strip() if settings.token else ""
    except (OSError, InputError) as error:
        raise CredentialError(f"cannot read credentials {name!r}: {error}") from None
    if not re.fullmatch("[!-~]+", token):
        raise CredentialError(f"the token of credentials {name!r} is empty or is not one word")
    return Credential(token=token)


def _serves(settings: CredentialSettings, identity: Identity) -> bool:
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
