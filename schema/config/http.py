"""The `[http]` section."""

from ipaddress import ip_address
from typing import Annotated, NamedTuple, Self

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.secrets import Secret
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Name, Word


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def parse_address(value: object) -> Address:
    host, _, port = str(value).strip().rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f'{value!r} is not an address; write it like "127.0.0.1:8470"')
    return Address(host.strip("[]").lower(), int(port))


Listen = Annotated[
    Address, PlainValidator(parse_address), PlainSerializer(str), WithJsonSchema({"type": "string"})
]


class Role(Word):
    """Each role may do what those before it may."""

    READ = "read"
    OPERATE = "operate"
    ADMIN = "admin"


class TokenSettings(ClosedModel):
    token: Secret
    """The API token, which a caller sends as `Authorization: Bearer TOKEN`."""
    role: Role = Role.READ
    """Each role may do what the roles before it may."""


class TlsSettings(ClosedModel):
    certificate: ConfigPath
    """A PEM file with the chain. It is read again whenever it changes."""
    key: ConfigPath | None = None
    """The certificate's key, unless it is in the same file."""


class HttpSettings(ClosedModel):
    listen: Listen = Address("127.0.0.1", 8470)
    """An address beyond loopback needs `tokens`."""
    tokens: dict[Name, TokenSettings] = {}
    """API tokens, by the name that the audit trail gives their holder."""
    tls: TlsSettings | None = None
    """Serve HTTPS instead of HTTP."""
    hosts: list[Name] = []
    """Without `tokens`: the host names, besides localhost, that callers may use."""

    @property
    def url(self) -> str:
        """Where a program on the same machine finds it."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.listen.host, self.listen.host)
        return f"{'https' if self.tls else 'http'}://{self.listen._replace(host=host)}"

    @model_validator(mode="after")
    def _refuse_an_open_door(self) -> Self:
        if not self.listen.is_loopback and not self.tokens:
            raise InputError(f"listening on {self.listen} needs tokens: add [http.tokens.NAME]")
        return self

    @model_validator(mode="after")
    def _tell_the_holders_apart(self) -> Self:
        holders: dict[str, str] = {}
        for name, settings in self.tokens.items():
            token = settings.token.get_secret_value()
            if token.strip().splitlines() != [token]:
                raise InputError(f"the token of {name} must be one line with no spaces around it")
            if holders.setdefault(token, name) != name:
                raise InputError(f"{holders[token]} and {name} have the same token")
        return self
