"""The `[status]` section."""

from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeInt, field_validator, model_validator

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.config.actions import ActionSettings, Address, MailSettings
from gridwarden.schema.config.paths import ConfigPath
from gridwarden.schema.config.policies import Fraction, Period, PolicySettings
from gridwarden.schema.config.sources import SourceSettings
from gridwarden.schema.elements import STORAGE_ELEMENT, Label
from gridwarden.schema.faults import InputError
from gridwarden.schema.matching import Names, Scope
from gridwarden.schema.names import Name, spelt_as
from gridwarden.schema.statuses import Access, Status
from gridwarden.schema.times import Duration

_LIFETIMES = {
    Status.ERROR: timedelta(minutes=5),
    Status.BANNED: timedelta(minutes=15),
    Status.PROBING: timedelta(minutes=20),
    Status.DEGRADED: timedelta(minutes=20),
    Status.ACTIVE: timedelta(minutes=20),
    Status.UNKNOWN: timedelta(minutes=10),
}
_STATUS_TYPES = {STORAGE_ELEMENT: [access.value for access in Access]}


class TokenSettings(ClosedModel):
    duration: Period = timedelta(days=1)
    """How long a status token lasts, unless the operator gives an end."""
    warning: Duration = timedelta(hours=12)
    """How long before a status token ends its owner is warned, half way at the earliest.

    `0s` switches the warning off.
    """
    addresses: dict[Name, Address] = {}
    """The mail address of each owner of status tokens."""


class CapSettings(ClosedModel):
    """A limit on how many elements of a group the policies may take out of use."""

    match: Scope = Scope()
    """The group of rows. Default: every row."""
    per: Literal["site"] | None = None
    """Count each site's elements by themselves."""
    max_banned: NonNegativeInt | None = None
    """The most elements that may be banned. With 0, every ban needs approval."""
    max_share: Annotated[Fraction, Field(gt=0)] | None = None
    """The largest share that may be banned, rounded down but never to less than one element."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.max_banned is None and self.max_share is None:
            raise InputError("give max_banned, max_share or both")
        return self


class DampingSettings(ClosedModel):
    match: Scope = Scope()
    """The rows that are damped. Default: every row."""
    hold_down: Duration = timedelta()
    """A worse status must be proposed for this long without a break, except by a downtime."""
    recovery: Duration = timedelta()
    """A better status must be proposed for this long without a break."""


class StatusSettings(ClosedModel):
    lifetimes: dict[Status, Period] = _LIFETIMES
    """How long a row of each status goes without an inspection."""
    status_types: dict[Label, Annotated[list[Label], Field(min_length=1)]] = _STATUS_TYPES
    """The status types of each element type. Any other element type has only `all`."""
    policies: dict[Name, PolicySettings] = {}
    """The rules that propose a status for each row."""
    actions: dict[Name, ActionSettings] = {}
    """The notifications that a change of status sends."""
    sources: dict[Label, SourceSettings] = {}
    """The systems that measurements are fetched from."""
    caps: dict[Label, CapSettings] = {}
    """Limits on how many elements the policies may ban."""
    damping: dict[Name, DampingSettings] = {}
    """Delays against flapping. The first entry that matches a row applies."""
    notify: Names | None = None
    """The actions that tell of withheld bans and expiring tokens. Default: all."""
    tokens: TokenSettings = TokenSettings()
    """Status tokens, with which operators hold rows."""
    mail: MailSettings = MailSettings()
    """The SMTP server for `EmailAction`."""
    python_path: list[ConfigPath] = []
    """Added to the top-level `python_path`."""
    history_retention: Period = timedelta(days=1080)
    """How long the history of statuses, and silences that have ended, are kept."""

    @field_validator("lifetimes")
    @classmethod
    def _complete_lifetimes(cls, given: dict[Status, timedelta]) -> dict[Status, timedelta]:
        return _LIFETIMES | given

    @field_validator("status_types")
    @classmethod
    def _complete_status_types(cls, given: dict[str, list[str]]) -> dict[str, list[str]]:
        named = {spelt_as(kind, _STATUS_TYPES): types for kind, types in given.items()}
        return _STATUS_TYPES | {kind: list(dict.fromkeys(types)) for kind, types in named.items()}

    @field_validator("policies", "actions", "sources", mode="before")
    @classmethod
    def _type_defaults_to_name(cls, entries: Any) -> Any:
        if not isinstance(entries, dict):
            return entries
        return {
            name: {"type": name} | entry if isinstance(entry, dict) else entry
            for name, entry in entries.items()
        }
