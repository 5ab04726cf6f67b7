"""The `[rucio]` section."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.endpoints import HttpUrl
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.secrets import Secret
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Name
from gridwarden.schema.times import Duration
from gridwarden.schema.wire import Lfn

_LOGINS = "username and password, certificate, token, token_file"


class RucioSettings(ClosedModel):
    url: HttpUrl
    """The Rucio server."""
    auth_url: HttpUrl | None = None
    """Where to log in, if that is another host."""
    account: Name = "wmcore_pileup"
    """The Rucio account that the daemon acts as."""
    vo: Name | None = None
    """The VO. It is needed only if the Rucio server has several."""
    username: Name | None = None
    """Log in with this and `password`, or with `certificate`, `token` or `token_file`."""
    password: Secret | None = None
    certificate: ConfigPath | None = None
    """An X.509 certificate or proxy, read again when it changes."""
    key: ConfigPath | None = None
    """The certificate's key, unless it is in the same file."""
    token: Secret | None = None
    """A Rucio token that does not change."""
    token_file: ConfigPath | None = None
    """A token that another program keeps fresh, read again when Rucio refuses it."""
    ca: ConfigPath | None = None
    """A file or folder of authorities to trust instead of the system's."""
    timeout: Duration = timedelta(minutes=2)
    concurrency: int = Field(default=8, ge=1)
    """How many calls a job makes at once."""
    catalog_scope: Name | None = None
    """As a file catalog, the scope in which an LFN is a name. Default: one of its folders."""
    catalog_scopes: dict[Lfn, Name] = {}
    """The scope of the LFNs below a folder. It goes before `catalog_scope`."""
    catalog_convention: Literal["first-folder", "dirac"] | None = None
    """How new files are entered. Default: `dirac` for `RucioFileCatalog`, else `first-folder`."""

    @model_validator(mode="after")
    def _have_one_login(self) -> Self:
        if self.password and not self.username:
            raise InputError("password needs username")
        if self.key and not self.certificate:
            raise InputError("key needs certificate")
        logins = (self.username, self.certificate, self.token, self.token_file)
        if sum(login is not None for login in logins) > 1:
            raise InputError(f"give only one of: {_LOGINS}")
        return self

    @property
    def login_fault(self) -> str | None:
        """Without a login the other jobs still run, and so do timelines."""
        has_login = self.password or self.certificate or self.token or self.token_file
        return None if has_login else f"cannot log in to Rucio without one of: {_LOGINS}"
