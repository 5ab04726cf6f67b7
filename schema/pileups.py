"""Pileup documents in MSPileup's wire form, and what the API tells of their placement."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StrictBool
from pydantic.alias_generators import to_camel

from gridwarden.schema.names import Name, Word
from gridwarden.schema.numbers import whole_number_in
from gridwarden.schema.times import Instant

Names = Annotated[
    list[Name], Field(fail_fast=True), AfterValidator(lambda names: list(dict.fromkeys(names)))
]

Share = Annotated[float, Field(gt=0, le=1, strict=True)]
EpochSeconds = Annotated[int, Field(ge=0, lt=2**35)]


class _Wire(BaseModel):
    model_config = ConfigDict(
        alias_generator=to_camel,
        validate_by_name=True,
        serialize_by_alias=True,
        frozen=True,
        use_attribute_docstrings=True,
    )

    def wire(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


class PileupType(Word):
    CLASSIC = "classic"
    PREMIX = "premix"


class Grouping(Word):
    ALL = "ALL"
    DATASET = "DATASET"


class PileupWish(_Wire):
    """The fields of a document that people set. Any other key is ignored."""

    pileup_name: Name
    pileup_type: PileupType
    expected_rses: Names = Field(alias="expectedRSEs", min_length=1, max_length=1000)
    active: StrictBool
    campaigns: Names = Field(default=[], max_length=1000)
    container_fraction: Share = 1.0
    replication_grouping: Grouping = Grouping.ALL
    full_replicas: Annotated[int, BeforeValidator(whole_number_in)] = Field(
        default=1, ge=0, le=1000, strict=True
    )
    """How many usable copies to keep during an outage, by placing more at spare sites."""


class Transition(_Wire):
    container_fraction: Share
    custom_did: str = Field(alias="customDID")
    update_time: EpochSeconds
    dn: str = Field(default="", alias="DN")


class Pileup(PileupWish):
    """The whole document."""

    custom_name: str = ""
    transition: list[Transition] = Field(default=[], fail_fast=True)
    current_rses: Names = Field(default=[], alias="currentRSEs")
    rule_ids: Names = []
    pileup_size: int = Field(default=0, ge=0, lt=2**63)
    insert_time: EpochSeconds | None = None
    last_update_time: EpochSeconds | None = None
    activated_on: EpochSeconds | None = None
    deactivated_on: EpochSeconds | None = None


class SiteRole(Word):
    WANTED = "wanted"
    SPARE = "spare"
    LEAVING = "leaving"


class SiteState(Word):
    PENDING = "Pending"
    REPLICATING = "Replicating"
    STUCK = "Stuck"
    COMPLETE = "Complete"


class SitePlacement(_Wire):
    """A pileup at one site. During a change of fraction, `state` is that of the new container."""

    site: str
    role: SiteRole
    state: SiteState
    reason: str = ""
    current: bool = False
    """Whether the site is in `currentRSEs`."""
    rule_id: str | None = None
    progress: float = 0
    """The share of the rule's files that have arrived."""
    troubled_since: Instant | None = None
    """Since when the site can neither serve the copy nor get it."""
    stuck_since: Instant | None = None
    """When the rule first got stuck. Only its completion resets this."""
    overdue: bool = False
    """Whether the rule has been reported as stuck for too long."""


class PileupProgress(Pileup):
    """A document, with how far its placement has come."""

    placed_fraction: float
    sites: list[SitePlacement]
    problems: list[str]


class PlannedStep(_Wire):
    pileup_name: str
    action: str
    container: str | None = None
    site: str | None = None
    rule_id: str | None = None
    summary: str


class PlacementPlan(_Wire):
    steps: list[PlannedStep]
    waiting: list[str]
    """What cannot be done now, and why."""


class CycleReport(_Wire):
    started: Instant
    ended: Instant
    dry_run: bool
    pileups: int = 0
    steps: int = 0
    failures: int = 0
    error: str | None = None
    """Why the cycle as a whole failed."""


class ImportReport(_Wire):
    imported: list[str]
    skipped: list[str]
    """The documents that were there already, and were left as they are."""
