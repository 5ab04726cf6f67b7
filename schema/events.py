"""What the daemon sends to the exchange `gridwarden.events`."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from gridwarden.schema.times import Instant


class Event(BaseModel):
    """A CloudEvent in its JSON form."""

    model_config = ConfigDict(extra="allow", use_attribute_docstrings=True)

    specversion: Literal["1.0"]
    id: str
    """An event may arrive twice, with the same id."""
    source: str
    type: str
    """Also the routing key."""
    subject: str
    time: Instant
    datacontenttype: Literal["application/json"]
    cause: str | None = Field(default=None, exclude_if=lambda cause: cause is None)
    """The stored cause of the change."""
    data: dict[str, Any]
