"""What other jobs may read of the deductions."""

from collections.abc import Collection, Mapping

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.views import DeducedState

sql = Statements(__file__)


async def deduced_states(
    connection: Connection, vertices: Collection[str]
) -> Mapping[str, DeducedState]:
    rows = await connection.fetch(sql.deduced_states, list(vertices))
    return {
        vertex: DeducedState(state, cause, tuple(outranked.splitlines()))
        for vertex, state, cause, outranked in rows
    }
