"""What the settings of storages, FTS and DIRAC have in common."""

from datetime import timedelta
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.faults import InputError, suggestion
from gridwarden.schema.names import Name
from gridwarden.schema.times import Duration


def check_url(url: str, *schemes: str) -> str:
    """`url` without a final slash. It appears in errors and catalogs, so it holds no secret."""
    parts = urlsplit(url.strip())
    if schemes and parts.scheme not in schemes:
        raise InputError(f"unknown URL scheme {parts.scheme!r}" + suggestion(parts.scheme, schemes))
    if not parts.hostname or parts.port == 0:
        raise InputError("the URL names no host")
    if parts.username or parts.password or parts.query or parts.fragment:
        raise InputError("the URL cannot hold a user, a password, a query or a fragment")
    return f"{parts.scheme}://{parts.netloc}{parts.path.rstrip('/')}"


HttpUrl = Annotated[str, AfterValidator(lambda url: check_url(url, "https", "http"))]
Timeout = Annotated[Duration, Field(gt=timedelta(0))]
Words = Annotated[
    str, BeforeValidator(lambda words: " ".join(map(str, words)) if type(words) is list else words)
]
"""Words with spaces between them, or a list of words."""


class EndpointSettings(ClosedModel):
    credentials: list[Name] = []
    """The `[credentials.NAME]` that the daemon may show this server. Default: anonymous calls."""
    ca: ConfigPath | None = None
    """A file or folder of trusted authorities. Default: `$X509_CERT_DIR` and the system's."""
    timeout: Timeout = timedelta(minutes=2)
    """How long the server may stay silent. A transfer may take any time while bytes flow."""
    audience: Words | None = None
    """The audience of the bearer tokens that the daemon gets for this server."""
    scope: Words | None = None
    """The scope of the bearer tokens that the daemon gets for this server."""

    @property
    def token_audience(self) -> str | None:
        return self.audience

    @property
    def token_scope(self) -> str | None:
        return self.scope


def origin_of(url: str) -> str:
    """The audience that the WLCG token profile suggests for a server: `https://host:port`."""
    return f"https://{urlsplit(url).netloc}"
