"""The switch that stops all outside effects."""

from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.transaction import Transaction
from gridwarden.schema.commands import PauseState

sql = Statements(__file__)


async def is_paused(connection: Connection) -> bool:
    return await connection.fetchrow(sql.current) is not None


async def pause_state(connection: Connection) -> PauseState:
    row = await connection.fetchrow(sql.current)
    return PauseState(paused=True, **row) if row else PauseState(paused=False)


async def pause(transaction: Transaction, operator: Operator) -> None:
    """No outside effect starts from now on, in any daemon. Those under way run to their end."""
    switch = (transaction.now, operator.name, operator.reason)
    if await transaction.connection.fetchval(sql.pause, *switch):
        _tell(transaction, operator, "paused")


async def resume(transaction: Transaction, operator: Operator) -> None:
    if await transaction.connection.fetchval(sql.resume):
        _tell(transaction, operator, "resumed")


def _tell(transaction: Transaction, operator: Operator, verb: str) -> None:
    cause = transaction.record_command(operator, f"{verb} all outside effects")
    data = {"by": operator.name, "reason": operator.reason}
    transaction.publish(f"effects.{verb}", "effects", data, cause)
