"""The `[placement]` section."""

import re
from datetime import timedelta
from typing import Annotated, Self

from pydantic import ByteSize, Field, model_validator

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.endpoints import HttpUrl
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.secrets import Secret
from gridwarden.schema.faults import InputError
from gridwarden.schema.names import Name
from gridwarden.schema.times import Duration

CMS_DATASET = re.compile(r"/[A-Za-z0-9_-]{1,99}/[A-Za-z0-9_.-]{1,199}/[A-Z0-9-]{1,99}")


class Grant(ClosedModel):
    """A role within a group, as CMSWEB's front end reports them."""

    role: Name
    group: Name


_ADMINISTRATORS = Grant(role="admin", group="reqmgr")
_OPERATORS = Grant(role="production-operator", group="dataops")


class Grants(ClosedModel):
    create: list[Grant] = [_ADMINISTRATORS, _OPERATORS]
    update: list[Grant] = [_ADMINISTRATORS, _OPERATORS]
    delete: list[Grant] = [_ADMINISTRATORS]


class SearchIndexSettings(ClosedModel):
    """An Elasticsearch or OpenSearch index."""

    url: HttpUrl
    index: Name = "gridwarden-pileups"
    username: Name | None = None
    password: Secret | None = None
    api_key: Secret | None = None
    ca: ConfigPath | None = None

    @model_validator(mode="after")
    def _have_a_whole_login(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise InputError("username and password go together")
        if self.username and self.api_key:
            raise InputError("give username and password, or api_key, but not both")
        return self


class PlacementSettings(ClosedModel):
    interval: Annotated[Duration, Field(gt=timedelta())] = timedelta(minutes=10)
    """How often all pileups are compared with Rucio. A changed document starts a cycle at once."""
    dry_run: bool = False
    """Follow Rucio and log the plan, but change nothing there."""

    scope: Name = "cms"
    """The Rucio scope of the pileups' containers."""
    custom_scope: Name = "group.wmcore"
    """The Rucio scope in which the containers of partial pileups are created."""
    name_pattern: re.Pattern[str] = CMS_DATASET
    """What the whole name of a new pileup must match."""
    disk_expression: Name = "rse_type=DISK"
    """The RSE expression for the sites that may hold pileups."""

    margin: ByteSize = ByteSize(2**40)
    """The quota that a new rule must leave free at its site."""
    usage_lag: Duration = timedelta(minutes=30)
    """How long Rucio may take to count a new rule against the quota."""
    size_max_age: Duration = timedelta(days=1)
    """How old a pileup's size may be before it is measured again."""
    activity: Name | None = None
    """The Rucio activity of new rules."""
    asynchronous: bool = True
    """Whether Rucio evaluates a new rule in the background."""

    spare_sites: list[Name] = []
    """Sites that stand in for a wanted site that has been out for `outage_after`."""
    outage_after: Duration = timedelta(hours=1)
    """How long a site may be in trouble before placement goes on without it."""
    stuck_after: Duration = timedelta(days=1)
    """How long after first getting stuck an unfinished rule is reported."""
    grace: Duration = timedelta(days=1)
    """How long running jobs can still read a container that has been replaced."""
    cleanup_after: Duration = timedelta(days=15)
    """How long the document of an inactive pileup is kept."""

    signing_key: ConfigPath | None = None
    """The file whose bytes CMSWEB's front end signs its headers with."""
    grants: Grants = Grants()
    """The CMSWEB roles that may create, update and delete documents."""
    anonymous_reads: bool = True
    """Whether the front end's anonymous callers may read. Their header is not signed."""
    search_index: SearchIndexSettings | None = None
    """Where the monitoring records go, besides the events exchange."""

    @model_validator(mode="after")
    def _keep_the_scopes_apart(self) -> Self:
        if self.scope == self.custom_scope:
            raise InputError(
                "custom_scope must differ from scope, or a partial container could be taken "
                "for another pileup"
            )
        return self
