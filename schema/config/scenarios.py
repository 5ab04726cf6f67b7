"""The `[scenarios]` section."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, JsonValue, model_validator

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.datasources import AnyDatasourceSettings, Interface, KeystoneSettings
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.secrets import Secret, SecretUrl
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Name
from gridwarden.schema.templates.model import Parameters
from gridwarden.schema.times import Duration


class TemplateEntry(ClosedModel):
    path: ConfigPath | None = None
    """A file, or a folder with its `.yaml` and `.yml` files at any depth."""
    text: str | None = None
    """The template itself, instead of `path`."""
    parameters: Parameters = {}
    """The values that `get_param` gives in the template."""
    shadow: bool = False
    """Record what the template would do, and do none of it."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.path is None) == (self.text is None):
            raise InputError("give either path or text")
        return self


def _as_entry(value: Any) -> Any:
    if isinstance(value, str) and "\n" in value:
        return {"text": value}
    return {"path": value} if isinstance(value, str | Path) else value


class Rank(ClosedModel):
    rank: int = Field(ge=1)
    """The higher rank wins. The built-in values of a type have 10, 20, 30 and so on."""
    operational: Name | None = None
    """Default: the value itself."""


def _as_rank(value: Any) -> Any:
    return {"rank": value} if isinstance(value, int) else value


class _HttpSettings(ClosedModel):
    headers: dict[str, Secret] = {}
    """Headers to send with each call, such as `Authorization`."""
    ca: ConfigPath | None = None
    """A file or folder of trusted authorities. Default: `$X509_CERT_DIR` and the system's."""
    ca_file: ConfigPath | None = None
    """The same as `ca`."""

    @property
    def authorities(self) -> Path | None:
        return self.ca or self.ca_file

    def revealed_headers(self) -> dict[str, str]:
        return {name: value.get_secret_value() for name, value in self.headers.items()}


class CalleeSettings(_HttpSettings):
    url: SecretUrl
    """The webhook's address."""


class MistralSettings(_HttpSettings):
    url: SecretUrl | None = None
    """Default: the endpoint in Keystone's catalog, by `region` and `interface`."""
    keystone: KeystoneSettings | None = None
    region: Name | None = None
    interface: Interface = "public"

    @model_validator(mode="after")
    def _can_be_found(self) -> Self:
        if not (self.url or self.keystone):
            raise InputError("give url, or keystone to find it in the catalog")
        return self


class OwnActionSettings(ClosedModel):
    type: str
    """`package.module:Class`, or an entry point of `gridwarden.scenario_actions`."""
    args: dict[str, JsonValue] = {}


class ScenarioSettings(ClosedModel):
    templates: list[Annotated[TemplateEntry, BeforeValidator(_as_entry)]] = []
    """Files or folders of templates. A plain path stands for `{ path = PATH }`."""
    wait_for: list[Name] = []
    """Datasources whose first snapshot must end before evaluation starts."""
    datasources: dict[Name, AnyDatasourceSettings] = {}
    """The systems that are polled for resources and alarms."""
    topology: list[ConfigPath] = []
    """Vitrage's static topology files, or folders of them."""
    rankings: dict[Name, dict[Name, Annotated[Rank, BeforeValidator(_as_rank)]]] = {}
    """Further states and severities, by vertex type."""
    max_steps: int = Field(default=1_000_000, ge=1000)
    """How many candidates one condition may try for one event, beyond 20 for each vertex."""
    alarm_history: Duration = timedelta(days=30)
    """How long cleared alarms are kept."""

    mistral: MistralSettings | None = None
    """The Mistral service that runs the templates' workflows."""
    webhooks: dict[Name, CalleeSettings] = {}
    """The webhooks that templates may call, by name."""
    actions: dict[Name, OwnActionSettings] = {}
    """Template actions of your own, by name."""
    call_attempts: int = Field(default=100, ge=1)
    """How often a workflow, a webhook or an action of your own is tried."""
