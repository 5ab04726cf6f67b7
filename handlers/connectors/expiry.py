"""Reads when a token or proxy expires, as a POSIX time. Nothing here checks a signature."""

import json
import re
from base64 import urlsafe_b64decode
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache

from gridwarden.schema.times import parse_instant

_VOMS_EXTENSION = "1.3.6.1.4.1.8005.100.100.5"
# Two GeneralizedTime values in DER: the validity of a VOMS attribute certificate.
_VOMS_VALIDITY = re.compile(rb"\x18\x0f\d{14}Z\x18\x0f(\d{14})Z")
_MACAROON_LIMIT = re.compile(rb"before:(\d{4}-\d\d-\d\dT[\d:.]+Z)")


@lru_cache(maxsize=256)
def token_expiry(token: str) -> float | None:
    """From a JWT's `exp` or a macaroon's `before`. None for a token that does not tell."""
    with suppress(ValueError, LookupError, TypeError):
        if token.count(".") == 2:
            return float(json.loads(_decode(token.split(".")[1]))["exp"])
        limits = _MACAROON_LIMIT.findall(_decode(token))
        return min(parse_instant(limit.decode()).timestamp() for limit in limits)
    return None


def proxy_expiry(pem: bytes) -> tuple[float, float]:
    """When the chain expires, and when it loses its VOMS attributes, which is often earlier."""
    from cryptography import x509  # Slow to import, and most commands never need it.

    chain = x509.load_pem_x509_certificates(pem)
    ends = min(link.not_valid_after_utc.timestamp() for link in chain)
    attributes_end = [
        datetime.strptime(time.decode(), "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()
        for link in chain
        for extension in link.extensions
        if extension.oid.dotted_string == _VOMS_EXTENSION
        for time in _VOMS_VALIDITY.findall(extension.value.public_bytes())
    ]
    # A proxy made from another one keeps the older attributes further down its chain.
    return ends, min(ends, max(attributes_end, default=ends))


def _decode(text: str) -> bytes:
    return urlsafe_b64decode(text + "=" * (-len(text) % 4))
