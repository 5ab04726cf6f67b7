"""A timeline: events and clock steps, with the state that they should lead to."""

from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import Field

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.times import Instant

Step = Annotated[dict[str, Any], Field(min_length=1)]


class Timeline(ClosedModel):
    name: str = ""
    description: str = ""
    config: str | dict[str, Any] = {}
    """A path, or the same settings as a mapping."""
    templates: list[str | dict[str, Any]] = []
    """Added to the configuration's: paths as there, or a template's text."""
    start: Instant = datetime(2026, 1, 1, tzinfo=UTC)
    steps: list[Step]
