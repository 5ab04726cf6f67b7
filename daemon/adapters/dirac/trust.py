"""The authorities whose certificates are believed, and what they have revoked."""

import os
import re
import ssl
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import structlog
from cryptography import x509

from gridwarden.daemon.adapters.dirac.certificates import Chain, spell_dn
from gridwarden.daemon.errors import StartupError
from gridwarden.daemon.http.tls import load_context
from gridwarden.schema.config.http import TlsSettings
from gridwarden.schema.faults import InputError

log = structlog.get_logger()

_USUAL_FOLDER = "/etc/grid-security/certificates"
_HASHED_AUTHORITY = re.compile(r"[0-9a-f]{8}\.\d+")
_REVOCATION_SUFFIX = re.compile(r"\.(r\d+|crl)")
_PEM_LIST = re.compile(rb"-----BEGIN X509 CRL-----.+?-----END X509 CRL-----", re.DOTALL)


def authorities_path(ca: Path | None) -> Path:
    """Never the system's authorities: those vouch for web sites, not for grid users."""
    return ca or Path(os.environ.get("X509_CERT_DIR") or _USUAL_FOLDER)


def trust_files(server: TlsSettings, ca: Path) -> list[Path]:
    """Every file that a `Trust` depends on."""
    return [server.certificate, server.key or server.certificate, ca, *_revocation_files(ca)]


class Trust:
    """Raises `InputError` if the host's certificate or an authority's file is unusable."""

    def __init__(self, server: TlsSettings, ca: Path) -> None:
        self.context = _server_context(server, ca)
        self._lists: dict[x509.Name, list[x509.CertificateRevocationList]] = defaultdict(list)
        for path in _revocation_files(ca):
            for revocations in _read_lists(path, mixed=path == ca):
                self._lists[revocations.issuer].append(revocations)
        self._revoked_by = cache(self._find_revoked)

    def has_revoked(self, chain: Chain) -> bool:
        # OpenSSL's own check would refuse every user of an authority that publishes no list,
        # and would not reach a connection that is open already.
        return any(serial in self._revoked_by(authority) for authority, serial in chain.issued)

    def _find_revoked(self, authority: x509.Certificate) -> frozenset[int]:
        serials: set[int] = set()
        for revocations in self._lists.get(authority.subject, ()):
            if (due := revocations.next_update_utc) and due < datetime.now(UTC):
                log.warning("a revocation list is out of date", of=spell_dn(authority.subject))
            serials.update(entry.serial_number for entry in revocations)
        return frozenset(serials)


def _server_context(server: TlsSettings, ca: Path) -> ssl.SSLContext:
    try:
        context = load_context(server)
    except StartupError as error:
        raise InputError(str(error)) from None
    try:
        if not ca.is_dir():
            context.load_verify_locations(cafile=ca)
        elif any(_HASHED_AUTHORITY.fullmatch(path.name) for path in ca.iterdir()):
            context.load_verify_locations(capath=ca)
        else:
            raise InputError(f"{ca} holds no authority under its hash; run `openssl rehash` on it")
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"cannot read the authorities of [dirac] ca in {ca}: {cause}") from None
    context.verify_mode = ssl.CERT_OPTIONAL
    # DIRAC's proxies lack extensions that strict verification asks for.
    context.verify_flags = ssl.VERIFY_ALLOW_PROXY_CERTS | ssl.VERIFY_X509_TRUSTED_FIRST
    # A resumed session has no chain, so it could not tell who is calling.
    context.options |= ssl.OP_NO_TICKET
    context.num_tickets = 0
    return context


def _revocation_files(ca: Path) -> list[Path]:
    if not ca.is_dir():
        return [ca]
    return [path for path in ca.glob("*") if _REVOCATION_SUFFIX.fullmatch(path.suffix)]


def _read_lists(path: Path, *, mixed: bool) -> Iterator[x509.CertificateRevocationList]:
    """A `mixed` file holds certificates, and perhaps lists. Any other holds lists, PEM or DER."""
    try:
        data = path.read_bytes()
        blocks = _PEM_LIST.findall(data)
        yield from map(x509.load_pem_x509_crl, blocks)
        if not blocks and not mixed:
            yield x509.load_der_x509_crl(data)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path} is not a revocation list in PEM or DER") from None
