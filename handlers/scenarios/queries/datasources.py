"""Questions about datasources' health."""

from collections.abc import Mapping

from gridwarden.handlers.scenarios.datasources.health import Health, stored_health
from gridwarden.handlers.scenarios.datasources.registry import configured_datasources
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.schema.config import Config
from gridwarden.schema.sources import SourceHealth


async def datasource_states(
    connection: Connection, config: Config, at_hand: Mapping[str, Health]
) -> list[SourceHealth]:
    """`at_hand` is what this process knows as the owner, which is newer than what is stored."""
    known, states = {**await stored_health(connection), **at_hand}, []
    for name, configured in configured_datasources(config).items():
        health = known.get(name, Health())
        state = SourceHealth(
            name=name,
            type=configured.type,
            feeds="graph",
            last_success=health.last_success,
            last_failure=health.last_failure,
            error=health.error,
            warning=health.warning,
            elements=health.listed,
        )
        states.append(state)
    return states
