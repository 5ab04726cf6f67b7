"""Each owner's X.509 proxy, from DIRAC's ProxyManager."""

import asyncio
from collections.abc import Hashable
from contextlib import suppress
from datetime import timedelta
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from gridwarden.handlers.connectors.credentials import (
    DAEMON,
    Credential,
    CredentialError,
    read_proxy,
)
from gridwarden.handlers.connectors.dirac.calls import Call
from gridwarden.handlers.connectors.dirac.client import Dirac
from gridwarden.handlers.connectors.dirac.errors import DiracRefusedError
from gridwarden.handlers.connectors.dirac.owners import find_owner
from gridwarden.handlers.connectors.keyring import Need
from gridwarden.handlers.connectors.renewal import RenewingOrigin
from gridwarden.handlers.spine.errors import PermanentError, TemporaryError
from gridwarden.schema.config.dirac import PROXY_MANAGER
from gridwarden.schema.dirac_registry import Owner

# Half of it still covers a proxy lent to FTS.
_WANTED_LIFETIME = timedelta(hours=24)
# DIRAC refuses a lifetime that the owner's stored proxy does not have left.
_SHORTEST_LIFETIME = timedelta(minutes=20)


class OwnerProxies(RenewingOrigin):
    """The private key is made here. DIRAC signs it with the proxy that the owner has uploaded."""

    issues = "proxy"

    def key(self, need: Need) -> Hashable:
        return need.identity

    async def ask(self, need: Need) -> Credential:
        owner = await find_owner(need.config.dirac, need.identity)
        if owner is None:
            raise CredentialError(f"the DN of {need.identity} is not known without a registry")
        key = await asyncio.to_thread(rsa.generate_private_key, 65537, 2048)
        try:
            chain = await _have_signed(Dirac(need.config, self.web), owner, key)
            name = sha256(repr(need.identity).encode()).hexdigest()
            path = _save(Path(self._folder.name, name), chain, key)
        except (PermanentError, TemporaryError, ValueError, OSError) as error:
            raise CredentialError(f"for {need.identity}: {error}") from None
        return read_proxy(need.name, path)

    @cached_property
    def _folder(self) -> TemporaryDirectory[str]:
        """TLS and XRootD read a proxy only from a file. Nobody else may enter this folder."""
        return TemporaryDirectory(prefix="gridwarden-proxies-")


async def _have_signed(dirac: Dirac, owner: Owner, key: rsa.RSAPrivateKey) -> str:
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "proxy")])
    request = x509.CertificateSigningRequestBuilder(subject).sign(key, hashes.SHA256())
    method = "getVOMSProxy" if owner.uses_voms else "getProxy"

    async def for_as_long_as(lifetime: timedelta) -> str:
        pem, seconds = request.public_bytes(Encoding.PEM).decode(), int(lifetime.total_seconds())
        call = Call(PROXY_MANAGER, method, [owner.dn, owner.group, pem, seconds])
        if owner.uses_voms:
            call.arguments.append(None)
        return str(await dirac.call(call, DAEMON))

    with suppress(DiracRefusedError):
        return await for_as_long_as(_WANTED_LIFETIME)
    return await for_as_long_as(_SHORTEST_LIFETIME)


def _save(path: Path, chain: str, key: rsa.RSAPrivateKey) -> Path:
    """A proxy file has the certificate, then its key, then the rest of the chain."""
    leaf, *rest = (
        link.public_bytes(Encoding.PEM) for link in x509.load_pem_x509_certificates(chain.encode())
    )
    private = key.private_bytes(Encoding.PEM, PrivateFormat.TraditionalOpenSSL, NoEncryption())
    draft = path.with_suffix(".new")
    draft.touch(0o600)
    draft.write_bytes(b"".join([leaf, private, *rest]))
    return draft.replace(path)
