"""A throwaway certificate authority that issues what a grid needs: hosts, users and proxies."""

import ipaddress
import ssl
import subprocess
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

PEM = serialization.Encoding.PEM
PROXY_INFO = x509.UnrecognizedExtension(
    x509.ObjectIdentifier("1.3.6.1.5.5.7.1.14"), bytes.fromhex("300c300a06082b06010505071501")
)
END_ENTITY = x509.BasicConstraints(ca=False, path_length=None)


class Authority:
    def __init__(self, folder):
        self.folder = folder
        self._root = _issue(
            "CN=Authority,O=Grid", None, x509.BasicConstraints(ca=True, path_length=None)
        )
        self.trusted = folder / "certificates"
        self.trusted.mkdir()
        self.file = self.trusted / "authority.pem"
        self.file.write_bytes(self._root[0].public_bytes(PEM))
        subprocess.run(["openssl", "rehash", self.trusted], check=True)
        names = [x509.DNSName("localhost"), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]
        host = _issue("CN=localhost,O=Grid", self._root, END_ENTITY, names=names)
        self.host = _save(folder / "host.pem", host)

    def proxy(self, path, user, lifetime=timedelta(hours=24)):
        holder = _issue(f"CN={user},O=Grid", self._root, END_ENTITY)
        proxy = _issue(f"CN=1234,CN={user},O=Grid", holder, PROXY_INFO, lifetime)
        return _save(path, proxy, holder[0])

    def server_context(self):
        """Accepts proxies, and callers without a certificate."""
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=self.file)
        context.load_cert_chain(self.host)
        context.verify_mode = ssl.CERT_OPTIONAL
        context.verify_flags |= ssl.VERIFY_ALLOW_PROXY_CERTS
        return context


def _issue(subject, issuer, extension, lifetime=timedelta(days=2), names=()):
    key, name = rsa.generate_private_key(65537, 2048), x509.Name.from_rfc4514_string(subject)
    issuer_name, signer = (issuer[0].subject, issuer[1]) if issuer else (name, key)
    now, is_root = datetime.now(UTC), issuer is None
    usage = x509.KeyUsage(True, False, True, False, False, is_root, is_root, False, False)
    builder = (
        x509.CertificateBuilder(issuer_name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + lifetime)
        .add_extension(extension, critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False
        )
    )
    if names:
        builder = builder.add_extension(x509.SubjectAlternativeName(names), critical=False)
    return builder.sign(signer, hashes.SHA256()), key


def _save(path, issued, *chain):
    certificate, key = issued
    form = serialization.PrivateFormat.TraditionalOpenSSL
    secret = key.private_bytes(PEM, form, serialization.NoEncryption())
    links = b"".join(link.public_bytes(PEM) for link in chain)
    path.write_bytes(certificate.public_bytes(PEM) + secret + links)
    path.chmod(0o600)
    return path
