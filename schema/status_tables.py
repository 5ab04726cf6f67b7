"""Selections from the status rows or from their history, column by column."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Literal, Self

from pydantic import TypeAdapter, ValidationError

from gridwarden.schema.elements import Family
from gridwarden.schema.faults import InputError
from gridwarden.schema.statuses import Status
from gridwarden.schema.times import Instant
from gridwarden.schema.wire import Count, Text

Comparison = Literal["=", "<", ">"]


class Column(StrEnum):
    ID = "id"
    """Only in the history."""
    NAME = "name"
    STATUS_TYPE = "status_type"
    STATUS = "status"
    REASON = "reason"
    DATE_EFFECTIVE = "date_effective"
    TOKEN_EXPIRATION = "token_expiration"
    """The last second of the year 9999 stands for never."""
    ELEMENT_TYPE = "element_type"
    LAST_CHECK_TIME = "last_check_time"
    TOKEN_OWNER = "token_owner"
    VO = "vo"


_TEXTS: TypeAdapter[list[Any]] = TypeAdapter(list[Text])
_TIMES: TypeAdapter[list[Any]] = TypeAdapter(list[Instant])
_VALUES: dict[Column, TypeAdapter[list[Any]]] = {
    Column.ID: TypeAdapter(list[Count]),
    Column.STATUS: TypeAdapter(list[Status]),
    Column.DATE_EFFECTIVE: _TIMES,
    Column.TOKEN_EXPIRATION: _TIMES,
    Column.LAST_CHECK_TIME: _TIMES,
}


@dataclass(frozen=True)
class Condition:
    """Holds if the comparison is true for any of the values."""

    column: Column
    comparison: Comparison
    values: Sequence[object]

    @classmethod
    def read(cls, column: Column, comparison: Comparison, written: Sequence[object]) -> Self:
        try:
            return cls(column, comparison, _VALUES.get(column, _TEXTS).validate_python(written))
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"{column}: {cause}") from None


@dataclass(frozen=True)
class RowSelection:
    family: Family
    columns: Sequence[Column]
    conditions: Sequence[Condition] = ()
    history: bool = False
    order: Column | None = None
    descending: bool = False
    limit: int | None = None
    unknown_as: Status = Status.UNKNOWN
    """What the status Unknown counts as, in the conditions and in the result."""
