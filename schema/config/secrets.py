"""Settings that must not be shown."""

from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, SecretStr, ValidationInfo

from gridwarden.schema.faults import InputError


class UnreadSecret(SecretStr):
    """Stands in for a secret that is kept elsewhere and was not read, so its form is unknown."""

    @classmethod
    def at(cls, source: str, name: str) -> Self:
        return cls(f"{source}:{name}")


def _from_credential(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, dict):
        return value
    read_secret = (info.context or {}).get("read_secret")
    if read_secret is None or len(value) != 1 or not value.keys() <= {"credential", "file", "env"}:
        raise InputError("give text, { credential = NAME }, { file = PATH } or { env = NAME }")
    [(source, name)] = value.items()
    return read_secret(source, str(name))


Secret = Annotated[SecretStr, BeforeValidator(_from_credential)]
"""Text, or where to find it: a systemd credential, a file or an environment variable."""


def _check_web_url(url: SecretStr) -> SecretStr:
    if isinstance(url, UnreadSecret):
        return url
    try:
        parts = urlsplit(url.get_secret_value())
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InputError("not a URL that starts with http:// or https://")
    return url


SecretUrl = Annotated[Secret, AfterValidator(_check_web_url)]
"""A webhook's address is often its only credential."""
