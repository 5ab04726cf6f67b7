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
    element_type: Patterns | None = Field(default=None, alias="elementType")
    name: Patterns | None = None
    status_type: Patterns | None = Field(default=None, alias="statusType")
    vo: Patterns | None = Field(default=None, alias="vO")
    site: Patterns | None = None


class Match(Scope):
    """`status` and `reason` are those from before the decision."""

    status: StatusPatterns | None = None
    reason: Patterns | None = None
    token_owner: Patterns | None = Field(default=None, alias="tokenOwner")


class OutcomeMatch(ClosedModel):
    """Conditions on the result of a decision."""

    status: StatusPatterns | None = Field(default=None, alias="Status")
    reason: Patterns | None = Field(default=None, alias="Reason")
    vo: Patterns | None = Field(default=None, alias="VO")
