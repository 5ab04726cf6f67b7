"""From a TLS connection to the user or host behind it."""

import ssl
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gridwarden.daemon.adapters.dirac.certificates import Chain, read_chain
from gridwarden.daemon.adapters.dirac.registry import Registry, UnknownCallerError
from gridwarden.daemon.adapters.dirac.trust import Trust, authorities_path, trust_files
from gridwarden.daemon.adapters.dirac.watched import Watched
from gridwarden.schema.config.dirac_server import DiracServerSettings

# A grid's folder of authorities has hundreds of files.
_SECONDS_BETWEEN_LOOKS = 1


class Callers:
    """`ca` gives the present `[dirac] ca`. Raises `InputError` if a file is unusable."""

    def __init__(self, settings: DiracServerSettings, ca: Callable[[], Path | None]) -> None:
        self._trust = Watched(
            "the certificates and revocation lists for DIRAC's clients",
            lambda: trust_files(settings, authorities_path(ca())),
            lambda: Trust(settings, authorities_path(ca())),
            _SECONDS_BETWEEN_LOOKS,
        )
        self._registry = Watched(
            "DIRAC's registry",
            lambda: [settings.registry],
            lambda: Registry.read(settings.registry),
        )

    @property
    def registry(self) -> Registry:
        return self._registry.current()

    def tls_context(self) -> ssl.SSLContext:
        """Each handshake uses the latest certificate and authorities."""

        def use_latest(connection: ssl.SSLSocket | ssl.SSLObject, *_: object) -> None:
            connection.context = self._trust.current().context

        first = self._trust.current().context
        first.sni_callback = use_latest
        return first

    def chain_of(self, connection: ssl.SSLObject | None) -> Chain:
        """Checked at each call, because a connection can outlast its certificate."""
        if not (certificates := _verified_chain(connection) if connection else None):
            raise UnknownCallerError("no certificate was shown")
        try:
            chain = read_chain(*certificates)
        except ValueError:
            raise UnknownCallerError("a certificate of the chain is malformed") from None
        if chain.expires <= datetime.now(UTC):
            raise UnknownCallerError(f"the certificate or proxy of {chain.dn} has expired")
        if self._trust.current().has_revoked(chain):
            raise UnknownCallerError(f"the certificate of {chain.dn} is revoked")
        return chain


def _verified_chain(connection: Any) -> list[bytes]:
    if hasattr(connection, "get_verified_chain"):
        return list(connection.get_verified_chain())
    # Before Python 3.13, only the private object below the connection offers the chain.
    der = ssl._ssl.ENCODING_DER  # type: ignore[attr-defined]
    return [each.public_bytes(der) for each in connection._sslobj.get_verified_chain() or ()]
