"""The lab's certificate authority: hosts, users, proxies with a DIRAC group, and revocation."""

import ipaddress
import subprocess
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.services.authority import END_ENTITY, PEM, PROXY_INFO

MONTH = timedelta(days=30)


def dn(name):
    return f"/O=Lab/CN={name}"


class Credential(NamedTuple):
    chain: list[x509.Certificate]
    """From the holder's own certificate up to, but without, the authority's."""
    key: rsa.RSAPrivateKey

    @property
    def key_pem(self):
        form = serialization.PrivateFormat.TraditionalOpenSSL
        return self.key.private_bytes(PEM, form, serialization.NoEncryption())

    def save(self, path):
        """In the order of a proxy file: the certificate, its key, the rest of the chain."""
        leaf, *rest = (certificate.public_bytes(PEM) for certificate in self.chain)
        path.touch(0o600)
        path.write_bytes(b"".join([leaf, self.key_pem, *rest]))
        return path

    def delegate(self, group=None, lifetime=timedelta(days=7)):
        """An RFC 3820 proxy. A negative lifetime makes one that has expired."""
        extensions = [(PROXY_INFO, True)]
        if group:
            claim = b"\x16" + bytes([len(group)]) + group.encode()
            oid = x509.ObjectIdentifier("1.2.42.42")
            extensions.append((x509.UnrecognizedExtension(oid, claim), False))
        number = x509.NameAttribute(x509.NameOID.COMMON_NAME, str(len(self.chain)))
        subject = x509.Name([*self.chain[0].subject, number])
        certificate, key = _issue(subject, self, lifetime, extensions)
        return Credential([certificate, *self.chain], key)


class Pki:
    """Writes `ca.pem`, the hashed folder `certificates`, and the host's credential."""

    def __init__(self, folder, name="Lab CA"):
        self.folder = folder
        self.ca, self.trusted = folder / "ca.pem", folder / "certificates"
        self.trusted.mkdir(parents=True)
        is_authority = x509.BasicConstraints(ca=True, path_length=None)
        certificate, key = _issue(_name(name), None, MONTH, [(is_authority, True)])
        self._root = Credential([certificate], key)
        for path in (self.ca, self.trusted / "ca.pem"):
            path.write_bytes(certificate.public_bytes(PEM))
        subprocess.run(["openssl", "rehash", self.trusted], check=True)

        host = self.issue("localhost")
        self.host = host.save(folder / "host.pem")
        (folder / "hostcert.pem").write_bytes(host.chain[0].public_bytes(PEM))
        (folder / "hostkey.pem").touch(0o600)
        (folder / "hostkey.pem").write_bytes(host.key_pem)

    def issue(self, name, lifetime=MONTH):
        extensions = [(END_ENTITY, True)]
        if name == "localhost":
            names = [x509.DNSName(name), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]
            extensions.append((x509.SubjectAlternativeName(names), False))
        certificate, key = _issue(_name(name), self._root, lifetime, extensions)
        return Credential([certificate], key)

    def revoke(self, *credentials, lifetime=MONTH):
        """Publish a revocation list where fetch-crl puts it: `HASH.r0` beside the authority."""
        now = datetime.now(UTC)
        revoked = [
            x509.RevokedCertificateBuilder(credential.chain[-1].serial_number, now).build()
            for credential in credentials
        ]
        issuer, since = self._root.chain[0].subject, now - timedelta(days=2)
        builder = x509.CertificateRevocationListBuilder(issuer, since, now + lifetime, [], revoked)
        path = next(self.trusted.glob("*.0")).with_suffix(".r0")
        path.write_bytes(builder.sign(self._root.key, hashes.SHA256()).public_bytes(PEM))
        return path


def _name(common_name):
    return x509.Name.from_rfc4514_string(f"CN={common_name},O=Lab")


def _issue(subject, issuer, lifetime, extensions):
    key, is_root = rsa.generate_private_key(65537, 2048), issuer is None
    issuer_name, signer = (subject, key) if is_root else (issuer.chain[0].subject, issuer.key)
    now, serial = datetime.now(UTC), x509.random_serial_number()
    builder = x509.CertificateBuilder(
        issuer_name, subject, key.public_key(), serial, now - timedelta(days=1), now + lifetime
    )
    usage = x509.KeyUsage(
        True, False, not is_root, not is_root, False, is_root, is_root, False, False
    )
    for extension, critical in [
        *extensions,
        (usage, True),
        (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False),
        (x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False),
    ]:
        builder = builder.add_extension(extension, critical)
    return builder.sign(signer, hashes.SHA256()), key
