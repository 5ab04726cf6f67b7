"""The `[requests]` section."""

from datetime import timedelta
from typing import Any, TypeVar

from pydantic import ConfigDict, Field, PositiveInt

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.spine import LogLevel
from gridwarden.schema.names import Name
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import Duration

BUILT_IN_CATALOG = "FileCatalog"


class HandlerSettings(ClosedModel):
    """What can be set for every operation type. A handler subclasses it to add its options."""

    handler: str | None = None
    """`package.module:Class`, or the name of an entry point. Default: the type's own name."""
    external: bool = False
    """The daemon leaves operations of this type to executors that take them over the API."""
    max_attempts: PositiveInt = 1024
    """The most attempts for each file, or for an operation without files."""
    timeout: Duration = timedelta(minutes=5)
    """How long one attempt may take, before `timeout_per_file` is added."""
    timeout_per_file: Duration = timedelta(minutes=10)
    """Added to `timeout` for each unfinished file."""
    first_retry: Duration = timedelta(seconds=2)
    """The wait after the first failure. It doubles with each further one."""
    longest_retry: Duration = timedelta(minutes=10)
    """The longest wait between two attempts."""
    concurrency: PositiveInt = 256
    """Requests that run an operation of this type at one time, in each daemon."""
    log_level: LogLevel | None = None
    """Default: `level` of `[log]`."""


Settings = TypeVar("Settings", bound=HandlerSettings)


class HandlerSection(HandlerSettings):
    """`[requests.handlers.TYPE]`. Its other keys are checked once the handler is imported."""

    model_config = ConfigDict(extra="allow")
    _context: Any = None

    def model_post_init(self, context: Any) -> None:
        self._context = context

    def read_as(self, model: type[Settings]) -> Settings:
        written = {key: value for key, value in self if key in self.model_fields_set}
        return model.model_validate(written, context=self._context)


class RequestRetention(ClosedModel):
    """How long a request is kept after it has finished."""

    done: Duration = timedelta(days=60)
    failed: Duration = timedelta(days=365)
    canceled: Duration = timedelta(days=60)


class RequestSettings(ClosedModel):
    upload_roots: list[ConfigPath] = []
    """PutAndRegister reads a file's PFN only below these folders."""
    usable: list[Status] = [Status.UNKNOWN, Status.ACTIVE, Status.DEGRADED]
    """A storage in any other status holds the requests that need it."""
    vo_of_group: dict[Name, Name] = {}
    """The VO whose statuses count for each `OwnerGroup`. Any other group uses the VO `all`."""
    catalogs: list[Name] = Field(default=[BUILT_IN_CATALOG], min_length=1)
    """The catalogs for an operation that names no `Catalog`."""
    concurrency: PositiveInt = 512
    """The most requests that run at one time, in each daemon."""
    max_files: PositiveInt = 10_000
    """The most files in one operation."""
    read_before_removal: bool = False
    """Before a removal, read the remaining copy even if its server can state a checksum."""
    retention: RequestRetention = RequestRetention()
    """How long a finished request is kept, by its status."""
    handlers: dict[Name, HandlerSection] = {}
    """The settings of each operation type. A handler may take further keys."""
