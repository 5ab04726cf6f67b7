"""The `[http]` section."""

from ipaddress import ip_address
from typing import Annotated, NamedTuple, Self

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.secrets import Secret
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Word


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
    role: Role = Role.READ


class HttpSettings(ClosedModel):
    listen: Listen = Address("127.0.0.1", 8470)
    tokens: dict[str, TokenSettings] = {}
    """Bearer tokens, by the name that the audit trail gives their holder."""

    @model_validator(mode="after")
    def _refuse_an_open_door(self) -> Self:
        if not self.listen.is_loopback and not self.tokens:
            raise InputError(f"listening on {self.listen} needs tokens: add [http.tokens.NAME]")
        return self
