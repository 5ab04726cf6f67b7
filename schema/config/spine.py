"""The sections for the database, the broker, the log and the spine's own tables."""

from datetime import timedelta
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.secrets import Secret, UnreadSecret
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Word
from gridwarden.schema.times import Duration


def _url_with(*schemes: str) -> AfterValidator:
    def check(url: SecretStr) -> SecretStr | None:
        if isinstance(url, UnreadSecret):
            return None  # Nothing can connect to a stand-in.
        try:
            parts = urlsplit(url.get_secret_value())
            # PostgreSQL takes several hosts, each with its port.
            _ = "," in parts.netloc or parts.port
        except ValueError:
            # The library's own message would quote part of the password.
            raise InputError("not a URL; percent-encode special characters in a password") from None
        if parts.scheme not in schemes:
            raise InputError("the URL must start with " + " or ".join(f"{s}://" for s in schemes))
        return url

    return AfterValidator(check)


class DatabaseSettings(ClosedModel):
    url: Annotated[Secret, _url_with("postgresql", "postgres")] | None = None
    """Absent: an embedded PostgreSQL in the state folder."""
    connections: int = Field(default=16, ge=4)


class BrokerSettings(ClosedModel):
    url: Annotated[Secret, _url_with("amqp", "amqps")] | None = None
    """Absent: intake over HTTP only, and no outgoing events."""
    prefetch: int = Field(default=1024, ge=1, le=65535)
    """How many messages of each queue are held in memory at once."""


class RetentionSettings(ClosedModel):
    message_ids: Duration = timedelta(days=7)
    rejected: Duration = timedelta(days=90)
    causes: Duration = timedelta(days=180)
    audit: Duration = timedelta(days=730)
    undelivered_events: Duration = timedelta(days=30)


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
    format: LogFormat = LogFormat.AUTO
    """`auto` is text on a terminal and JSON anywhere else."""
