"""The sections for the database, the broker, the log and the spine's own tables."""

from collections.abc import Callable
from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator, Field, SecretStr, ValidatorFunctionWrapHandler, WrapValidator

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.broker_url import node_urls
from gridwarden.schema.config.postgres_url import PostgresUrl
from gridwarden.schema.config.secrets import Secret, UnreadSecret
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Word
from gridwarden.schema.times import Duration


def _readable_by(parse: Callable[[str], object]) -> AfterValidator:
    def check(url: SecretStr) -> SecretStr | None:
        if isinstance(url, UnreadSecret):
            return None  # Nothing can connect to a stand-in.
        parse(url.get_secret_value())
        return url

    return AfterValidator(check)


def _join_nodes(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    """A list is kept as one text, which is also how the environment names several nodes."""
    if not isinstance(value, list | tuple):
        return validate(value)
    if not value:
        raise InputError("name at least one node")
    nodes = [validate(node) for node in value]
    return SecretStr(" ".join(node.get_secret_value() for node in nodes)) if all(nodes) else None


class DatabaseSettings(ClosedModel):
    url: Annotated[Secret, _readable_by(PostgresUrl.parse)] | None = None
    """Absent: an embedded PostgreSQL in the state folder."""
    connections: int = Field(default=16, ge=4)
    """The size of each daemon's pool of connections."""


class BrokerSettings(ClosedModel):
    url: Annotated[Secret, _readable_by(node_urls), WrapValidator(_join_nodes)] | None = None
    """One URL, or one for each node. Absent: intake over HTTP only, and no outgoing events."""
    prefetch: int = Field(default=1024, ge=1, le=65535)
    """How many messages of each queue are held at once."""


class RetentionSettings(ClosedModel):
    message_ids: Duration = timedelta(days=7)
    """How long a repeated message is recognised by its id, and dropped."""
    rejected: Duration = timedelta(days=90)
    """How long a rejected item can be replayed."""
    causes: Duration = timedelta(days=180)
    """How far back `gridwarden why` can see."""
    audit: Duration = timedelta(days=730)
    """How long the audit trail keeps an operator's command."""
    undelivered_events: Duration = timedelta(days=30)
    """How long an event waits for the broker to take it."""


class LogLevel(Word):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


class LogFormat(Word):
    AUTO = "auto"
    JSON = "json"
    TEXT = "text"


class LogSettings(ClosedModel):
    level: LogLevel = LogLevel.INFO
    """The least severe level that is logged."""
    format: LogFormat = LogFormat.AUTO
    """`auto` is text on a terminal and JSON anywhere else."""
