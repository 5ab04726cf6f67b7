"""The `[scenarios.datasources.NAME]` sections."""

from datetime import timedelta
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializeAsAny,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.secrets import Secret, SecretUrl, UnreadSecret
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Name
from gridwarden.schema.times import Duration

Period = Annotated[Duration, Field(gt=timedelta(0))]
_SECRET = TypeAdapter[Any](Secret)
_SECRET_PLACES = ({"credential"}, {"file"}, {"env"})


class PollingSettings(ClosedModel):
    interval: Period = timedelta(minutes=1)
    """The pause between two listings."""
    timeout: Period = timedelta(minutes=30)
    """How long a whole listing may take."""


class DatasourceSettings(PollingSettings):
    type: Name
    """`openstack`, `zabbix`, an entry point of `gridwarden.datasources`, or `module:Class`."""


class OwnDatasourceSettings(DatasourceSettings):
    args: dict[str, Any] = {}
    """A value that is written as a secret, like `{ file = PATH }`, arrives as a `SecretStr`."""

    @field_validator("args")
    @classmethod
    def _read_secrets(cls, args: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
        return args | {
            key: _SECRET.validate_python(value, context=info.context)
            for key, value in args.items()
            if isinstance(value, dict) and set(value) in _SECRET_PLACES
        }


class KeystoneSettings(ClosedModel):
    """An application credential, or else a user's password and project."""

    url: SecretUrl
    """Keystone's address. Log in with an application credential, or a password and a project."""
    application_credential_id: str | None = None
    application_credential_secret: Secret | None = None
    username: str | None = None
    password: Secret | None = None
    user_domain_id: str | None = None
    user_domain_name: str | None = None
    project_id: str | None = None
    project_name: str | None = None
    project_domain_id: str | None = None
    project_domain_name: str | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.application_credential_id or self.application_credential_secret:
            if not (self.application_credential_id and self.application_credential_secret):
                raise InputError("give application_credential_id and application_credential_secret")
        elif not (self.username and self.password and (self.project_id or self.project_name)):
            raise InputError("give an application credential, or username, password and project")
        return self


Interface = Literal["public", "internal", "admin"]


def _check_amqp_url(url: Secret) -> Secret:
    scheme = urlsplit(url.get_secret_value()).scheme
    if scheme not in ("amqp", "amqps", "rabbit") and not isinstance(url, UnreadSecret):
        raise InputError("not a URL that starts with amqp://, amqps:// or rabbit://")
    return url


class NotificationSettings(ClosedModel):
    url: Annotated[Secret, AfterValidator(_check_amqp_url)]
    """OpenStack's RabbitMQ. A `transport_url` with several nodes is read as it is."""
    topics: list[Name] = ["notifications", "versioned_notifications", "vitrage_notifications"]
    exchanges: list[Name] = ["nova", "neutron", "openstack", "cinder"]


class OpenStackSettings(DatasourceSettings):
    keystone: KeystoneSettings | None = None
    """How to log in. Give this or `cloud`."""
    cloud: Name | None = None
    """Instead of `keystone`: an entry of `clouds.yaml`."""
    clouds_file: ConfigPath | None = None
    """Default: `$OS_CLIENT_CONFIG_FILE`, or the folders where OpenStack's clients look."""
    region: Name | None = None
    interface: Interface | None = None
    """Which of the catalog's endpoints to call. Default: that of `clouds.yaml`, or `public`."""
    ca: ConfigPath | None = None
    """A file or folder of the authorities that the server's certificate is checked against."""
    services: list[Literal["nova", "cinder", "neutron"]] | None = None
    """Default: Nova, and those of the other two that the catalog lists."""
    page_size: int = Field(default=1000, ge=1)
    """How many resources one call asks for."""
    notifications: NotificationSettings | None = None
    """Follow OpenStack's notifications between two listings."""
    mark_down: bool = False
    """Let the `mark_down` action force a host down in Nova, and put a server into ERROR."""
    max_hosts_down: int = Field(default=1, ge=0)
    """The most hosts that gridwarden keeps marked down at one time."""
    max_instances_down: int = Field(default=100, ge=0)
    """The most servers that gridwarden keeps marked down at one time."""

    @model_validator(mode="after")
    def _has_one_login(self) -> Self:
        if (self.keystone is None) == (self.cloud is None):
            raise InputError("give either keystone or cloud")
        return self


class ZabbixHost(ClosedModel):
    id: Name
    type: Name | None = None


def _as_host(value: Any) -> Any:
    return {"id": value} if isinstance(value, str) else value


class ZabbixSettings(DatasourceSettings):
    url: SecretUrl
    """Zabbix's front end, with or without `/api_jsonrpc.php`."""
    token: Secret | None = None
    """A Zabbix API token. Give this, or `username` and `password`."""
    username: Name | None = None
    password: Secret | None = None
    ca: ConfigPath | None = None
    """A file or folder of the authorities that the server's certificate is checked against."""
    hosts: dict[Name, Annotated[ZabbixHost, BeforeValidator(_as_host)]] = {}
    """The resource that each Zabbix host stands for. Default: the one with the host's name."""
    ignore_other_hosts: bool = False
    """Ignore the Zabbix hosts that `hosts` does not name."""

    @model_validator(mode="after")
    def _has_one_login(self) -> Self:
        if bool(self.token) == bool(self.username) or bool(self.username) != bool(self.password):
            raise InputError("give either token, or username and password")
        return self


_BUILT_IN: dict[str, type[DatasourceSettings]] = {
    "openstack": OpenStackSettings,
    "zabbix": ZabbixSettings,
}


def _by_type(section: Any, info: ValidationInfo) -> Any:
    if not isinstance(section, dict):
        return section
    kind = str(section.get("type")).lower()
    if kind in _BUILT_IN:
        return _BUILT_IN[kind].model_validate(section | {"type": kind}, context=info.context)
    return OwnDatasourceSettings.model_validate(section, context=info.context)


AnyDatasourceSettings = Annotated[
    SerializeAsAny[DatasourceSettings],
    BeforeValidator(
        _by_type, json_schema_input_type=OpenStackSettings | ZabbixSettings | OwnDatasourceSettings
    ),
]
