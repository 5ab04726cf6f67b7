"""The shape of every list that the API gives."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from pydantic import BaseModel

Row = TypeVar("Row")
Found = TypeVar("Found")


class Page(BaseModel, Generic[Row]):
    items: list[Row]
    total: int
    """How many rows pass the filters, on all pages together."""
    next: str | None = None
    """The `cursor` that gives the following page."""


def rows_to_fetch(limit: int) -> int:
    """One more than the page shows: if that row exists, another page follows."""
    return limit + 1


def cut_page(
    found: Sequence[Found],
    limit: int,
    total: int,
    item: Callable[[Found], Row],
    cursor: Callable[[Found], object],
) -> Page[Row]:
    """A page from up to `rows_to_fetch(limit)` rows. `cursor` gives a row's place in the order."""
    following = str(cursor(found[limit - 1])) if len(found) > limit else None
    return Page(items=[item(row) for row in found[:limit]], total=total, next=following)


def page_of(whole: Sequence[Row], start: int, limit: int) -> Page[Row]:
    """A page of a short list that is put together in memory."""
    end = start + limit
    following = str(end) if end < len(whole) else None
    return Page(items=list(whole[start:end]), total=len(whole), next=following)
