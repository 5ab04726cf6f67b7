"""What other jobs may read of the deductions."""

from collections.abc import Collection, Mapping

from gridwarden.handlers.spine.database import Connection
from gridwarden.handlers.spine.views import DeducedState


async def deduced_states(
    connection: Connection, vertices: Collection[str]
) -> Mapping[str, DeducedState]:
    return {}
