"""The `[status.policies.NAME]` sections, and the arguments of each built-in type."""

from datetime import timedelta
from typing import Annotated, Any, Self

from pydantic import Field, JsonValue, TypeAdapter, ValidationInfo, field_validator, model_validator

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.faults import InputError
from gridwarden.schema.matching import Match
from gridwarden.schema.measurements import DIRAC_TYPES, Unit
from gridwarden.schema.names import Name, spelt_as
from gridwarden.schema.numbers import Amount, Number
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import Duration

Period = Annotated[Duration, Field(ge=timedelta(seconds=1))]
Fraction = Annotated[Amount, Field(le=1)]


class NoArgs(ClosedModel):
    pass


class MeasuredArgs(ClosedModel):
    only_cache: bool = Field(default=False, alias="onlyCache")
    """Never ask a source when the measurement is missing."""


class DowntimeArgs(MeasuredArgs):
    hours: Annotated[Amount, Field(le=87_600)] = 0
    """A downtime counts from this many hours before its start."""
    drain: Duration = timedelta()
    """For this long before an outage starts, the element is Degraded."""


class SpaceArgs(MeasuredArgs):
    unit: Unit = Unit.TB
    """The unit of the thresholds, and of a measurement that names none."""
    banned_threshold: Amount | None = None
    """Banned below this free space, in `unit`. Default: 0.1, unless `banned_fraction` is set."""
    degraded_threshold: Amount | None = None
    """Degraded below this free space, in `unit`. Default: 5, unless `degraded_fraction` is set."""
    banned_fraction: Fraction | None = None
    """Banned when `Free` / `Total` is below this."""
    degraded_fraction: Fraction | None = None
    """Degraded when `Free` / `Total` is below this."""


class RatioArgs(MeasuredArgs):
    banned_threshold: Fraction = 0.5
    """The ratio at which the result turns Banned."""
    degraded_threshold: Fraction = 0.9
    """The ratio at which the result turns Degraded."""
    minimum: Annotated[int, Field(ge=1)] = 10
    """With fewer jobs or transfers than this, the result is Unknown."""


class WaitingRatioArgs(RatioArgs):
    banned_threshold: Fraction = 0.4
    """The share of running jobs at which the result turns Banned."""
    degraded_threshold: Fraction = 0.65
    """The share of running jobs at which the result turns Degraded."""


class TransferArgs(RatioArgs):
    banned_threshold: Fraction = 0.2
    """A share of successful transfers below this starts a probe, which can ban the storage."""
    degraded_threshold: Fraction = 0.8
    """Degraded when the share of successful transfers is below this."""
    window: Annotated[Period, Field(le=timedelta(days=1))] = timedelta(minutes=15)
    """How far back transfers count, a day at most."""


class PilotArgs(MeasuredArgs):
    banned_threshold: Annotated[Amount, Field(le=100)] = 50
    """The efficiency, in percent, at which the result turns Banned."""
    degraded_threshold: Annotated[Amount, Field(le=100)] = 90
    """The efficiency, in percent, at which the result turns Degraded."""


class TicketArgs(MeasuredArgs):
    banned_threshold: Annotated[int, Field(ge=1)] | None = None
    """The number of open tickets at which the result turns Banned."""
    degraded_threshold: Annotated[int, Field(ge=1)] = 1
    """The number of open tickets at which the result turns Degraded."""


class AvailabilityArgs(MeasuredArgs):
    available: list[str] = ["Production"]
    """Any other `Status` in the measurement gives Banned."""


class ThresholdArgs(MeasuredArgs):
    measurement: Name = "Threshold"
    """The measurement's key in a message."""
    field: Name
    """The number within the measurement. Dots lead into nested objects."""
    banned_below: Number | None = None
    """Banned when the number is below this."""
    banned_above: Number | None = None
    """Banned when the number is above this."""
    degraded_below: Number | None = None
    """Degraded when the number is below this."""
    degraded_above: Number | None = None
    """Degraded when the number is above this."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        limits = {self.banned_below, self.banned_above, self.degraded_below, self.degraded_above}
        if limits == {None}:
            raise InputError("give banned_below, banned_above, degraded_below or degraded_above")
        return self


class ProbeArgs(ClosedModel):
    retry: Period = timedelta(minutes=5)
    """How soon a failed probe is repeated."""
    interval: Period | None = None
    """Also probe a healthy storage this often."""


POLICY_ARGS: dict[str, Any] = {
    "AlwaysActive": NoArgs,
    "AlwaysDegraded": NoArgs,
    "AlwaysProbing": NoArgs,
    "AlwaysBanned": NoArgs,
    "Downtime": DowntimeArgs,
    "FreeDiskSpace": SpaceArgs,
    "JobEfficiency": RatioArgs,
    "JobDoneRatio": RatioArgs,
    "JobRunningMatchedRatio": RatioArgs,
    "JobRunningWaitingRatio": WaitingRatioArgs,
    "PilotEfficiency": PilotArgs,
    "GGUSTickets": TicketArgs,
    "CEAvailability": AvailabilityArgs,
    "Propagation": MeasuredArgs,
    "Threshold": ThresholdArgs,
    "TransferOutcomes": TransferArgs,
    "Probe": ProbeArgs,
    "Graph": dict[Name, Status],
}
POLICY_TYPES = (*POLICY_ARGS, *DIRAC_TYPES)

OWN_ARGS = TypeAdapter(dict[str, JsonValue])
_ADAPTERS = {kind: TypeAdapter(shape) for kind, shape in POLICY_ARGS.items()}


def _resolve(type_name: str) -> tuple[str, dict[str, Any]]:
    return DIRAC_TYPES.get(type_name, (type_name, {}))


class PolicySettings(ClosedModel):
    type: Name
    """A built-in type, an import path or an entry point. Default: the policy's name."""
    match: Match = Match()
    """The rows that the policy judges. Default: every row."""
    args: Any = Field(default={}, validate_default=True)
    """The limits and other arguments of the type."""
    active: bool = True
    """False switches the policy off."""
    combine: bool = True
    """False: the result is stored and can select actions, but sets no status."""
    shadow: bool = False
    """The result is stored and has no effect at all."""
    max_age: Period | None = None
    """How long a measurement counts."""
    timeout: Annotated[Duration, Field(gt=timedelta())] = timedelta(seconds=10)
    """How long a policy of the user's own may run."""

    @property
    def kind(self) -> str:
        """The type, with DIRAC's other names resolved."""
        return _resolve(self.type)[0]

    @field_validator("type")
    @classmethod
    def _in_any_case(cls, kind: str) -> str:
        return spelt_as(kind, POLICY_TYPES)

    @field_validator("args")
    @classmethod
    def _suit_the_type(cls, args: Any, info: ValidationInfo) -> Any:
        kind, implied = _resolve(info.data.get("type", ""))
        given = implied | args if isinstance(args, dict) else args
        return _ADAPTERS.get(kind, OWN_ARGS).validate_python(given)
