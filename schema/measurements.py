"""The measurements that the built-in policies read."""

from collections.abc import Callable
from difflib import get_close_matches
from functools import lru_cache
from typing import Annotated, Any, NotRequired, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    TypeAdapter,
    ValidationError,
    model_validator,
    with_config,
)
from typing_extensions import TypedDict

from gridwarden.schema.faults import InputError, describe
from gridwarden.schema.names import Name, Word, respelt
from gridwarden.schema.numbers import Amount, Count, Number
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import Instant

DOWNTIME = "Downtime"
FREE_DISK_SPACE = "FreeDiskSpace"
PROBE = "Probe"
PROPAGATION = "Propagation"
TRANSFER_OUTCOMES = "TransferOutcomes"

# A Threshold policy, or one of the user's own, may read any further field.
_open = with_config(ConfigDict(extra="allow"))


class Unit(Word):
    """Each is 1,024 times the one before."""

    B = "B"
    KB = "KB"
    MB = "MB"
    GB = "GB"
    TB = "TB"
    PB = "PB"


UNIT_BYTES: dict[str, int] = {unit: 1024**power for power, unit in enumerate(Unit)}


class Severity(Word):
    OUTAGE = "OUTAGE"
    WARNING = "WARNING"


class Downtime(BaseModel):
    model_config = ConfigDict(validate_by_name=True, coerce_numbers_to_str=True)

    id: Name = Field(alias="DowntimeID")
    severity: Severity = Field(alias="Severity")
    start: Instant = Field(alias="StartDate")
    end: Instant = Field(alias="EndDate")
    description: str | None = Field(default="", alias="Description")

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.end < self.start:
            raise InputError("EndDate lies before StartDate")
        return self

    def stored(self) -> dict[str, Any]:
        """The form in which policies see it, with times in seconds since 1970."""
        return {
            "DowntimeID": self.id,
            "Severity": self.severity.value,
            "StartDate": self.start.timestamp(),
            "EndDate": self.end.timestamp(),
            "Description": self.description or "",
        }


@_open
class _Space(TypedDict):
    Total: Amount
    Free: Number
    """Below zero where a quota is enforced late."""
    Unit: NotRequired[Unit]


@_open
class _Pilots(TypedDict):
    PilotJobEff: NotRequired[Annotated[Amount, Field(le=100)] | None]


@_open
class _Tickets(TypedDict):
    OpenTickets: Count


@_open
class _Availability(TypedDict):
    Status: str


@_open
class _Propagation(TypedDict):
    Status: Status


def _truth_in(value: Any) -> Any:
    words = {"true": True, "false": False}
    return words.get(value.strip().lower(), value) if isinstance(value, str) else value


@_open
class _Probe(TypedDict):
    Passed: Annotated[StrictBool, BeforeValidator(_truth_in)]


class _Transfers(TypedDict):
    Succeeded: Amount
    Failed: Amount
    LastError: NotRequired[str]


JOB_RATIOS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "JobEfficiency": (("Done", "Completed"), ("Failed",)),
    "JobDoneRatio": (("Done",), ("Completed",)),
    "JobRunningMatchedRatio": (("Running",), ("Matched", "Received", "Checking")),
    "JobRunningWaitingRatio": (("Running",), ("Waiting", "Staging")),
}
"""The counters that speak for an element, and those that speak against it."""

_DOWNTIMES = TypeAdapter[list[Downtime]](Annotated[list[Downtime], Field(fail_fast=True)])
_DOWNTIME_KEYS = frozenset(str(field.alias) for field in Downtime.model_fields.values())


def _downtimes(value: Any) -> list[dict[str, Any]]:
    given = [value] if isinstance(value, dict) else value
    if isinstance(given, list):
        given = [respelt(downtime, _DOWNTIME_KEYS) for downtime in given]
    listed = _DOWNTIMES.validate_python(given)
    return list({downtime.id: downtime.stored() for downtime in listed}.values())


def _reader(shape: Any, *also_read: str) -> Callable[[Any], Any]:
    validate = TypeAdapter(shape).validator.validate_python
    known = frozenset([*shape.__annotations__, *also_read])
    return lambda value: validate(respelt(value, known))


_read_space = _reader(_Space)


def _space(value: Any) -> Any:
    space = _read_space(value)
    if space["Free"] > space["Total"] > 0:
        raise InputError("Free is more than Total; are the two swapped, or in different units?")
    if len(space) > 2 and "Unit" not in space and "units" in map(str.lower, space):
        raise InputError("Units: unknown; did you mean 'Unit'?")
    return space


def _counters(names: tuple[str, ...]) -> Any:
    build: Any = TypedDict
    return _open(build("Counters", dict.fromkeys(names, Amount)))


_READERS: dict[str, Callable[[Any], Any]] = {
    DOWNTIME: _downtimes,
    FREE_DISK_SPACE: _space,
    PROBE: _reader(_Probe, "Error"),
    PROPAGATION: _reader(_Propagation, "Reason"),
    TRANSFER_OUTCOMES: _reader(_Transfers),
    "PilotEfficiency": _reader(_Pilots),
    "GGUSTickets": _reader(_Tickets, "Tickets"),
    "CEAvailability": _reader(_Availability, "Reason"),
    **{kind: _reader(_counters(good + bad)) for kind, (good, bad) in JOB_RATIOS.items()},
}

DIRAC_TYPES: dict[str, tuple[str, dict[str, Any]]] = {
    "DTOngoing": (DOWNTIME, {"hours": 0}),
    "DTScheduled1": (DOWNTIME, {"hours": 1}),
    "DTScheduled3": (DOWNTIME, {"hours": 3}),
    "DTScheduled": (DOWNTIME, {"hours": 12}),
    "FreeDiskSpaceTB": (FREE_DISK_SPACE, {"unit": "TB"}),
    "FreeDiskSpaceGB": (FREE_DISK_SPACE, {"unit": "GB"}),
    "FreeDiskSpaceMB": (FREE_DISK_SPACE, {"unit": "MB"}),
    "PilotInstantEfficiency": ("PilotEfficiency", {}),
    "PropagationPolicy": (PROPAGATION, {}),
}
"""DIRAC's configurable type names: the policy type and the arguments that each stands for."""

_KINDS = {kind.lower(): kind for kind in _READERS} | {
    name.lower(): kind for name, (kind, _) in DIRAC_TYPES.items()
}


def measurement_kind(key: str) -> str:
    """The name under which a measurement is stored."""
    return _KINDS.get(key.lower(), key)


@lru_cache(maxsize=1024)
def misspelt_kind(kind: str) -> str | None:
    """The built-in measurement that `kind` nearly names."""
    close = [] if kind in _READERS else get_close_matches(kind, _READERS, n=1, cutoff=0.87)
    return close[0] if close else None


def read_measurement(key: str, value: Any) -> tuple[str, Any]:
    """A measurement's kind and its checked value, which is None for "no data"."""
    kind = measurement_kind(key)
    if value is None or value == {}:
        return kind, None
    reader = _READERS.get(kind)
    if reader is None:
        if not 0 < len(key) <= 128 or "@" in key:
            raise InputError(f"measurements: {key!r:.60} must be 1 to 128 characters without '@'")
        return kind, value
    try:
        checked = reader(value)
    except (ValidationError, InputError) as error:
        raise InputError(f"measurements.{key}: {describe(error)}") from None
    if kind == FREE_DISK_SPACE and len(key) > len(kind):
        checked.setdefault("Unit", key[len(kind) :].upper())  # Such as FreeDiskSpaceGB.
    return kind, checked


def field_of(value: Any, path: str) -> Any:
    """What lies at a dotted path, or None. A key may itself hold dots."""
    if not path:
        return value
    if isinstance(value, dict) and path in value:
        return value[path]
    step, _, rest = path.partition(".")
    return field_of(value[step], rest) if isinstance(value, dict) and step in value else None
