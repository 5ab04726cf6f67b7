"""What a certificate chain says about its holder. OpenSSL has verified the chain already."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from itertools import pairwise

from cryptography import x509
from cryptography.x509 import NameOID

_PROXY_INFO = x509.ObjectIdentifier("1.3.6.1.5.5.7.1.14")
_DIRAC_GROUP = x509.ObjectIdentifier("1.2.42.42")
# OpenSSL's short names, where they differ from those of RFC 4514.
_ATTRIBUTE_NAMES = {
    NameOID.EMAIL_ADDRESS: "emailAddress",
    NameOID.SERIAL_NUMBER: "serialNumber",
    NameOID.STREET_ADDRESS: "street",
    NameOID.POSTAL_CODE: "postalCode",
    NameOID.GIVEN_NAME: "GN",
    NameOID.SURNAME: "SN",
    NameOID.TITLE: "title",
    NameOID.DN_QUALIFIER: "dnQualifier",
    NameOID.PSEUDONYM: "pseudonym",
    NameOID.BUSINESS_CATEGORY: "businessCategory",
    NameOID.ORGANIZATION_IDENTIFIER: "organizationIdentifier",
    NameOID.UNSTRUCTURED_NAME: "unstructuredName",
}
_UNPRINTABLE = re.compile(rb"[^ -~]")
_ESCAPED_SEPARATOR = re.compile(r"\\([/+])")


@dataclass(frozen=True)
class Chain:
    dn: str
    """Of the person or host: the first certificate that is no proxy."""
    group: str | None
    """The DIRAC group that a proxy claims. Only the registry can confirm it."""
    is_proxy: bool
    expires: datetime
    issued: tuple[tuple[x509.Certificate, int], ...]
    """Each authority in the chain, with the serial number of the certificate that it issued."""


@lru_cache(maxsize=1024)
def read_chain(*encoded: bytes) -> Chain:
    """From DER certificates, the leaf first. Raises `ValueError` if one cannot be parsed."""
    certificates = [x509.load_der_x509_certificate(der) for der in encoded]
    holder = next(n for n, each in enumerate(certificates) if not _extension(each, _PROXY_INFO))
    # As in DIRAC, the claim nearest to the person counts, so a delegate cannot change the group.
    claims = (_extension(proxy, _DIRAC_GROUP) for proxy in reversed(certificates[:holder]))
    claim = next(filter(None, claims), None)
    return Chain(
        dn=spell_dn(certificates[holder].subject),
        group=_der_text(claim) if claim else None,
        is_proxy=holder > 0,
        expires=min(each.not_valid_after_utc for each in certificates),
        issued=tuple((by, each.serial_number) for each, by in pairwise(certificates[holder:])),
    )


def spell_dn(name: x509.Name) -> str:
    """In OpenSSL's one-line form, which grids use: /O=Grid/CN=Jane Doe."""

    def spell(attribute: "x509.NameAttribute[str | bytes]") -> str:
        key = _ATTRIBUTE_NAMES.get(attribute.oid) or attribute.rfc4514_attribute_name
        return f"{key}={attribute.value!s}"

    return normal_dn("".join("/" + "+".join(map(spell, part)) for part in name.rdns))


def normal_dn(dn: str) -> str:
    """One spelling for a DN. OpenSSL escapes other alphabets, and from 3.0 on also / and +."""
    data = _ESCAPED_SEPARATOR.sub(r"\1", dn.strip()).encode(errors="replace")
    return _UNPRINTABLE.sub(lambda byte: b"\\x%02X" % ord(byte[0]), data).decode()


def _extension(certificate: x509.Certificate, oid: x509.ObjectIdentifier) -> bytes | None:
    try:
        found = (each for each in certificate.extensions if each.oid == oid)
        return next((each.value.public_bytes() for each in found), None)
    except (x509.DuplicateExtension, x509.UnsupportedGeneralNameType) as error:
        raise ValueError(str(error)) from None


def _der_text(der: bytes) -> str:
    """The content of a DER string: what follows its tag and its length."""
    length = int.from_bytes(der[1:2])
    return der[2 + (length - 0x80 if length > 0x80 else 0) :].decode(errors="replace")
