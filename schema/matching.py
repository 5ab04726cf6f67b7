"""Conditions on a status row: every key must hold, each through any of its shell patterns."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.names import Name


def as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _without_bad(value: Any) -> Any:
    listed = as_list(value)
    if not isinstance(listed, list):
        return value
    return ["Degraded" if pattern == "Bad" else pattern for pattern in listed]


Names = Annotated[list[Name], Field(fail_fast=True), BeforeValidator(as_list)]
Patterns = Annotated[list[str], Field(fail_fast=True), BeforeValidator(as_list)]
StatusPatterns = Annotated[list[str], Field(fail_fast=True), BeforeValidator(_without_bad)]


class Scope(ClosedModel):
    """Conditions on what a row is, which no decision changes."""

    element: Patterns | None = None
    """Shell patterns for `Site`, `Resource` or `Node`. Each key takes one pattern or a list."""
    element_type: Patterns | None = Field(default=None, alias="elementType")
    """Patterns for the element's type, such as `StorageElement`, in any letter case."""
    name: Patterns | None = None
    """Patterns for the element's name."""
    status_type: Patterns | None = Field(default=None, alias="statusType")
    """Patterns for the row's status type, such as `WriteAccess`."""
    vo: Patterns | None = Field(default=None, alias="vO")
    """Patterns for the row's VO."""
    site: Patterns | None = None
    """Patterns for the site of a member. A site's own row is matched by `name`."""


class Match(Scope):
    """`status` and `reason` are those from before the decision."""

    status: StatusPatterns | None = None
    """Patterns for the row's status before the decision."""
    reason: Patterns | None = None
    """Patterns for the row's reason before the decision."""
    token_owner: Patterns | None = Field(default=None, alias="tokenOwner")
    """Patterns for the owner of the row's status token."""


class OutcomeMatch(ClosedModel):
    """Conditions on the result of a decision."""

    status: StatusPatterns | None = Field(default=None, alias="Status")
    """Patterns for the new status."""
    reason: Patterns | None = Field(default=None, alias="Reason")
    """Patterns for the new reason."""
    vo: Patterns | None = Field(default=None, alias="VO")
    """Patterns for the row's VO."""
