"""The switch that stops all outside effects."""

from gridwarden.handlers.spine.database import Connection


async def is_paused(connection: Connection) -> bool:
    return bool(await connection.fetchval("SELECT EXISTS (SELECT FROM pause)"))
