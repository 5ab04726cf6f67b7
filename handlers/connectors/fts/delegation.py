"""Lends FTS an X.509 proxy, by signing a key that FTS made (RFC 3820)."""

from datetime import datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

_CLOCK_SKEW = timedelta(minutes=5)
# ProxyCertInfo with the policy "inherit all" and no limit on further proxies.
_PROXY_INFO = x509.UnrecognizedExtension(
    x509.ObjectIdentifier("1.3.6.1.5.5.7.1.14"), bytes.fromhex("300c300a06082b06010505071501")
)
_KEY_USAGE = x509.KeyUsage(
    digital_signature=True,
    key_encipherment=True,
    content_commitment=False,
    data_encipherment=False,
    key_agreement=False,
    key_cert_sign=False,
    crl_sign=False,
    encipher_only=False,
    decipher_only=False,
)


def expiry(proxy: bytes) -> datetime:
    return min(link.not_valid_after_utc for link in x509.load_pem_x509_certificates(proxy))


def sign_request(request: bytes, proxy: bytes, now: datetime, until: datetime) -> bytes:
    """The new certificate followed by its chain, without any private key."""
    chain = x509.load_pem_x509_certificates(proxy)
    key = serialization.load_pem_private_key(proxy, password=None)
    if not isinstance(key, rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey):
        raise ValueError("the proxy's key is neither RSA nor ECDSA")
    serial = x509.random_serial_number() % 2**63
    name = x509.NameAttribute(x509.NameOID.COMMON_NAME, str(serial))
    certificate = (
        x509.CertificateBuilder()
        .subject_name(x509.Name([*chain[0].subject.rdns, x509.RelativeDistinguishedName([name])]))
        .issuer_name(chain[0].subject)
        .public_key(x509.load_pem_x509_csr(request).public_key())
        .serial_number(serial)
        .not_valid_before(now - _CLOCK_SKEW)
        .not_valid_after(until)
        .add_extension(_KEY_USAGE, critical=True)
        .add_extension(_PROXY_INFO, critical=True)
        .sign(key, hashes.SHA256())
    )
    return b"".join(link.public_bytes(serialization.Encoding.PEM) for link in (certificate, *chain))
