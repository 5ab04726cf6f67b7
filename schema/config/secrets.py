"""Settings that must not be shown."""

from typing import Annotated, Any

from pydantic import BeforeValidator, SecretStr, ValidationInfo

from gridwarden.schema.faults import InputError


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
