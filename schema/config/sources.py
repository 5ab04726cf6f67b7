"""The `[status.sources.NAME]` sections: where measurements are fetched from."""

from datetime import timedelta
from difflib import get_close_matches
from importlib.metadata import entry_points
from typing import Annotated, Any, cast
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, ValidationInfo, field_validator

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.endpoints import HttpUrl
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.policies import OWN_ARGS, NoArgs, Period
from gridwarden.schema.config.secrets import Secret, SecretUrl
from gridwarden.schema.elements import Label
from gridwarden.schema.faults import InputError, suggestion
from gridwarden.schema.matching import Names, Scope
from gridwarden.schema.measurements import DOWNTIME, FREE_DISK_SPACE, measurement_kind
from gridwarden.schema.names import Name, spelt_as

SOURCE_GROUP = "gridwarden.sources"
NAME_PLACEHOLDER = "{name}"


def _host_is_fixed(url: SecretStr) -> SecretStr:
    if "{" in urlsplit(url.get_secret_value()).netloc:
        raise InputError("{name} can stand in the path or the query, but not in the host")
    return url


class WebArgs(ClosedModel):
    headers: dict[Name, Secret] = {}
    """Headers to send with each call, such as `Authorization`."""
    ca: ConfigPath | None = None
    """A file or folder of the authorities that the server's certificate is checked against."""
    certificate: ConfigPath | None = None
    """A PEM file with a client certificate and its key."""


class GocdbElement(ClosedModel):
    """How GOCDB knows an element, where its name and type do not tell."""

    site: Name | None = None
    hosts: Names | None = None
    service_types: Names | None = None


class GocdbArgs(WebArgs):
    url: HttpUrl = "https://goc.egi.eu/gocdbpi/public"
    """GOCDB's programmatic interface."""
    elements: dict[Name, GocdbElement] = {}
    """How GOCDB knows each element whose name and type do not tell."""


class PrometheusArgs(WebArgs):
    url: HttpUrl
    """The Prometheus server."""
    measurement: Label
    """The measurement that the answers become, such as `FreeDiskSpace`."""
    queries: Annotated[dict[Name, Name], Field(min_length=1)]
    """An instant query for each field of the measurement."""
    label: Name = "name"
    """The label that holds the element's name."""


class JsonArgs(WebArgs):
    url: Annotated[SecretUrl, AfterValidator(_host_is_fixed)]
    """The address of the JSON. If the URL holds `{name}`, one call is made for each element."""
    measurement: Label
    """The measurement that the records become, such as `FreeDiskSpace`."""
    records: str = ""
    """The dotted path to the records within the answer."""
    name_field: Name = "name"
    """Where the records are a list: the field that holds the element's name."""
    fields: dict[Name, Name] = {}
    """The dotted path of each field within a record. Default: the record as it is."""


_Shape = type[ClosedModel]
SOURCE_ARGS: dict[str, _Shape] = {
    "GOCDB": GocdbArgs,
    "Prometheus": PrometheusArgs,
    "JSON": JsonArgs,
    "Occupancy": NoArgs,
}


class SourceSettings(ClosedModel):
    type: Name
    """A built-in type, an import path or an entry point. Default: the source's name."""
    match: Scope = Scope()
    """The rows that the source feeds. Default: every row."""
    args: Any = Field(default={}, validate_default=True)
    """Where and how the source asks."""
    active: bool = True
    """False switches the source off."""
    poll: bool = True
    """False: the source is asked only when a policy lacks its measurement."""
    interval: Period = timedelta(minutes=15)
    """How often the source is polled."""
    timeout: Period = timedelta(seconds=20)
    """How long the daemon waits for the source."""
    _context: Any = None

    @property
    def measurement(self) -> str:
        fixed = {"GOCDB": DOWNTIME, "Occupancy": FREE_DISK_SPACE}
        return fixed.get(self.type) or measurement_kind(self.args.measurement)

    @property
    def per_element(self) -> bool:
        """Whether it takes one call for each element."""
        if isinstance(self.args, JsonArgs):
            return NAME_PLACEHOLDER in self.args.url.get_secret_value()
        return self.type == "Occupancy"

    def model_post_init(self, context: Any) -> None:
        self._context = context

    def args_as(self, shape: _Shape) -> ClosedModel:
        """The `args` of a type that the schema does not know are checked once it is imported."""
        return (
            shape.model_validate(self.args, context=self._context)
            if isinstance(self.args, dict)
            else cast(ClosedModel, self.args)
        )

    @field_validator("type")
    @classmethod
    def _is_no_slip(cls, kind: str) -> str:
        """Other unknown types are refused later, once the registry of sources has been asked."""
        kind = spelt_as(kind, SOURCE_ARGS)
        is_close = kind not in SOURCE_ARGS and get_close_matches(kind, SOURCE_ARGS, cutoff=0.8)
        if is_close and kind not in entry_points(group=SOURCE_GROUP).names:
            raise InputError(f"unknown type {kind!r}" + suggestion(kind, SOURCE_ARGS))
        return kind

    @field_validator("args")
    @classmethod
    def _suit_the_type(cls, args: Any, info: ValidationInfo) -> Any:
        shape = SOURCE_ARGS.get(info.data.get("type", ""))
        return (
            shape.model_validate(args, context=info.context)
            if shape
            else OWN_ARGS.validate_python(args)
        )
