"""The switch that stops all outside effects."""

from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.database import Connection
from gridwarden.handlers.spine.transaction import Transaction


async def is_paused(connection: Connection) -> bool:
    return bool(await connection.fetchval("SELECT EXISTS (SELECT FROM pause)"))


async def pause(transaction: Transaction, operator: Operator) -> None:
    """No outside effect starts from now on, in any daemon. Those under way run to their end."""
    transaction.record_command(operator, "paused all outside effects")
    await transaction.connection.execute(
        "INSERT INTO pause (since, actor, reason) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
        transaction.now,
        operator.name,
        operator.reason,
    )


async def resume(transaction: Transaction, operator: Operator) -> None:
    transaction.record_command(operator, "resumed outside effects")
    await transaction.connection.execute("DELETE FROM pause")
