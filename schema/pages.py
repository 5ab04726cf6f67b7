"""The shape of every list that the API gives."""

from typing import Generic, TypeVar

from pydantic import BaseModel

Row = TypeVar("Row")


class Page(BaseModel, Generic[Row]):
    items: list[Row]
    total: int
    """How many rows pass the filters, on all pages together."""
    next: str | None = None
    """The `cursor` that gives the following page."""
