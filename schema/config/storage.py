"""The `[storage.NAME]` sections."""

from datetime import timedelta
from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import unquote

from pydantic import (
    AfterValidator,
    ByteSize,
    JsonValue,
    PositiveInt,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from gridwarden.schema.config.endpoints import EndpointSettings, HttpUrl, check_url, origin_of
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.secrets import Secret
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Name
from gridwarden.schema.times import Duration

StorageProtocol = str
"""A built-in protocol's module, or the URL scheme of a protocol from another package."""

PROTOCOL_GROUP = "gridwarden.storage_protocols"
# By URL scheme: a module of the storage connector, and its class.
BUILT_IN_PROTOCOLS = {
    "file": "local:LocalStorage",
    "davs": "webdav:WebDavStorage",
    "dav": "webdav:WebDavStorage",
    "https": "webdav:WebDavStorage",
    "http": "webdav:WebDavStorage",
    "root": "xrootd:XRootDStorage",
    "roots": "xrootd:XRootDStorage",
    "s3": "s3:S3Storage",
}
_ONLY_FOR: dict[str, tuple[StorageProtocol, ...]] = {
    "credentials": ("webdav", "xrootd"),
    "audience": ("webdav", "xrootd"),
    "scope": ("webdav", "xrootd"),
    "ca": ("webdav", "s3"),
    "redirect_hosts": ("webdav",),
    "third_party_copy": ("webdav",),
    "tape_api": ("webdav",),
    "endpoint": ("s3",),
    "region": ("s3",),
    "capacity": ("s3",),
    "access_key": ("s3",),
    "secret_key": ("s3",),
}
_FOLDER: TypeAdapter[Path] = TypeAdapter(ConfigPath)


def _check_door(url: str) -> str:
    """SRM has the path in a query, which no other URL may hold."""
    service, marker, path = url.strip().partition("?SFN=")
    return check_url(service) + marker + path.rstrip("/")


def _check_folder(folder: str) -> str:
    if not folder.startswith("/") or {".", ".."} & set(folder.split("/")):
        raise InputError("write the folder as an LFN would begin, such as /vo/probes")
    return "/" + "/".join(filter(None, folder.split("/")))


def _check_report(report: str) -> str:
    return report if report.startswith("/") else check_url(report, "https", "http", "davs", "dav")


DoorUrl = Annotated[str, AfterValidator(_check_door)]


class StorageSettings(EndpointSettings):
    plugin: str | None = None
    """`package.module:Class`, for a protocol that has no entry point."""
    url: str
    """A replica lies at this URL plus its LFN. A plain path stands for `file://`."""
    site: Name | None = None
    """The site that the storage element belongs to."""
    same_place_as: Name | None = None
    """Another storage with this `url`, as for DIRAC's aliases. The two count as one copy."""
    max_transfers: PositiveInt = 8
    """The most copies from or to this storage at one time, in each daemon."""
    max_calls: PositiveInt = 16
    """The most other calls at one time, such as checksums and removals."""
    capacity: ByteSize | None = None
    """The space that an S3 storage may use, such as "500TB". Its occupancy needs this key."""
    fts_url: DoorUrl | None = None
    """Takes the place of `url` in FTS jobs."""
    other_urls: list[DoorUrl] = []
    """The same folder through other doors and protocols, for FTS and for reading catalogs' PFNs."""
    space_token: Name | None = None
    """The space reservation that FTS writes into."""
    space_report: Annotated[str, AfterValidator(_check_report)] | None = None
    """The site's SRR JSON, which gives the occupancy: a URL, or a file's name on this storage."""
    space_share: Name | None = None
    """The report's share. Default: the one named `space_token`, or the one that holds `url`."""
    rename: bool = True
    """Set false if the storage cannot rename. Files are then written under their final names."""
    probe_folder: Annotated[str, AfterValidator(_check_folder)] | None = None
    """A folder in which the probe may write, such as "/vo/probes"."""

    tape: bool = False
    """Whether a file is safe here only once it is on tape, and must be staged to be read."""
    tape_api: HttpUrl | None = None
    """The WLCG Tape REST API, such as "https://tape.example.org/api/v1". Default: discovered."""
    pin_lifetime: Duration = timedelta(days=1)
    """How long a staged file is to stay on disk, unless it is released sooner."""

    redirect_hosts: list[Name] = []
    """Patterns of the other hosts that WebDAV may be redirected to, such as "*.example.org"."""
    third_party_copy: bool = False
    """Whether this WebDAV server is asked to fetch files from other WebDAV servers itself."""

    endpoint: HttpUrl | None = None
    """The S3 service that holds the bucket."""
    region: Name = "us-east-1"
    """The S3 region."""
    access_key: Secret | None = None
    """The id of the S3 key."""
    secret_key: Secret | None = None
    """The secret of the S3 key."""

    options: dict[str, JsonValue] = {}
    """The settings of a protocol from another package."""

    @property
    def protocol(self) -> StorageProtocol:
        if self.is_plugin or self.scheme == "file":
            return self.scheme
        return BUILT_IN_PROTOCOLS[self.scheme].partition(":")[0]

    @property
    def scheme(self) -> str:
        return self.url.partition(":")[0]

    @property
    def is_plugin(self) -> bool:
        return self.plugin is not None or self.scheme not in BUILT_IN_PROTOCOLS

    @property
    def token_audience(self) -> str:
        return self.audience or " ".join(dict.fromkeys(map(origin_of, self.urls)))

    @property
    def token_scope(self) -> str:
        rights = ("read", "create", "modify", *(["stage"] if self.tape else []))
        return self.scope or " ".join(f"storage.{right}:/" for right in rights)

    @property
    def urls(self) -> list[str]:
        return [self.url, *filter(None, [self.fts_url]), *self.other_urls]

    @property
    def folder(self) -> Path:
        """The root of a `file://` storage."""
        return Path(unquote(self.url.removeprefix("file://")))

    @field_validator("url")
    @classmethod
    def _normalise(cls, url: str, info: ValidationInfo) -> str:
        url = url.strip()
        if url.lower().startswith("file:"):
            url = unquote(url[5:].removeprefix("//localhost").removeprefix("//"))
            if not url.startswith("/"):
                raise InputError("write file:///absolute/path, or a relative path without file://")
        elif not url or ":/" in url:
            if info.data.get("plugin") or url.lower().partition(":")[0] in BUILT_IN_PROTOCOLS:
                return check_url(url)
            return check_url(url, *BUILT_IN_PROTOCOLS, *entry_points(group=PROTOCOL_GROUP).names)
        return _FOLDER.validate_python(url, context=info.context).as_uri()

    @model_validator(mode="after")
    def _suit_the_protocol(self) -> Self:
        for key, protocols in _ONLY_FOR.items():
            is_set = getattr(self, key) != StorageSettings.model_fields[key].default
            if is_set and self.protocol not in protocols and not self.is_plugin:
                raise InputError(f"{key} applies only to {' and '.join(protocols)} storage")
        if self.options and not self.is_plugin:
            raise InputError("options apply only to a protocol from another package")
        if self.space_share and not self.space_report:
            raise InputError("space_share needs space_report")
        if self.tape_api and not self.tape:
            raise InputError("tape_api needs tape = true")
        # Without keys the S3 client would look for a cloud's metadata service.
        if self.protocol == "s3" and not (self.endpoint and self.access_key and self.secret_key):
            raise InputError("s3 storage needs endpoint, access_key and secret_key")
        return self
