"""Status rows as plain columns. Thousands cost little, because none becomes a model."""

from typing import Any

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.schema.status_tables import RowSelection

sql = Statements(__file__)


async def select(connection: Connection, selection: RowSelection) -> list[tuple[Any, ...]]:
    conditions = [
        f"{condition.column} {condition.comparison} ANY (${place})"
        for place, condition in enumerate(selection.conditions, start=4)
    ]
    order = f"ORDER BY {selection.order} {'DESC' * selection.descending}" if selection.order else ""
    statement = sql.select.format(
        columns=", ".join(selection.columns),
        table=sql.history if selection.history else sql.present,
        conditions=" AND ".join(conditions) or "true",
        order=order,
    )
    arguments = selection.family, selection.unknown_as, selection.limit
    values = (condition.values for condition in selection.conditions)
    return list(map(tuple, await connection.fetch(statement, *arguments, *values)))
