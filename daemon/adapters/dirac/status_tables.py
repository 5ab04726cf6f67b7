"""DIRAC's names for the status tables and their columns, and its way of selecting rows."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from gridwarden.schema.closed import ClosedModel
from gridwarden.schema.elements import Family
from gridwarden.schema.faults import InputError, NotFoundError, suggestion
from gridwarden.schema.status_tables import Column, Condition, RowSelection
from gridwarden.schema.statuses import Status

_TABLE = re.compile("(Site|Resource|Node)(Status|History|Log)")
# In the order of a whole row. Only History and Log have an ID.
_NAMES = {
    Column.ID: "ID",
    Column.NAME: "Name",
    Column.STATUS_TYPE: "StatusType",
    Column.STATUS: "Status",
    Column.REASON: "Reason",
    Column.DATE_EFFECTIVE: "DateEffective",
    Column.TOKEN_EXPIRATION: "TokenExpiration",
    Column.ELEMENT_TYPE: "ElementType",
    Column.LAST_CHECK_TIME: "LastCheckTime",
    Column.TOKEN_OWNER: "TokenOwner",
    Column.VO: "VO",
}


def _as_list(value: object) -> object:
    return value if isinstance(value, list) else [value] if value else []


_Words = Annotated[list[str], BeforeValidator(_as_list)]


class _Meta(ClosedModel):
    columns: _Words = []
    order: _Words = []
    """A column, and perhaps a direction."""
    limit: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    older: tuple[str, Any] | None = None
    newer: tuple[str, Any] | None = None


def read_table(table: str) -> tuple[Family, bool]:
    """The family of its elements, and whether the table holds their past."""
    if not (found := _TABLE.fullmatch(table)):
        kinds = "Site or Resource, followed by Status, History or Log"
        raise NotFoundError(f"there is no table {table!r:.100}; a table is {kinds}")
    return Family(found[1]), found[2] != "Status"


def read_selection(table: str, filters: dict[str, Any], unknown_as: Status) -> RowSelection:
    family, is_history = read_table(table)
    offered = {name.lower(): column for column, name in _NAMES.items()}
    if not is_history:
        del offered["id"]

    def column(name: str) -> Column:
        if name.lower() not in offered:
            known = (_NAMES[each] for each in offered.values())
            raise InputError(f"{table} has no column {name!r:.100}" + suggestion(name, known))
        return offered[name.lower()]

    meta = _Meta.model_validate(filters.get("Meta") or {})
    conditions = [
        Condition.read(column(name), "=", wanted if isinstance(wanted, list) else [wanted])
        for name, wanted in filters.items()
        if wanted and name != "Meta"
    ]
    if meta.older:
        conditions.append(Condition.read(column(meta.older[0]), "<", [meta.older[1]]))
    if meta.newer:
        conditions.append(Condition.read(column(meta.newer[0]), ">", [meta.newer[1]]))
    return RowSelection(
        family,
        history=is_history,
        columns=[*map(column, meta.columns)] or [*offered.values()],
        conditions=conditions,
        order=column(meta.order[0]) if meta.order else None,
        descending=[word.lower() for word in meta.order[1:]] == ["desc"],
        limit=meta.limit or None,
        unknown_as=unknown_as,
    )


def column_names(selection: RowSelection, *, asked_for: bool) -> list[str]:
    """DIRAC gives the names in lower case if the caller chose the columns."""
    names = [_NAMES[column] for column in selection.columns]
    return [name.lower() for name in names] if asked_for else names
