"""The silences that also keep the policies from changing a status."""

from datetime import datetime

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.status.core.decision import Decision
from gridwarden.handlers.status.core.matching import Conditions
from gridwarden.handlers.status.core.rows import Row
from gridwarden.handlers.status.core.verdicts import earliest
from gridwarden.schema.matching import Match

sql = Statements(__file__)


class Freezes:
    """Lives for one transaction, and reads nothing until a status is about to change."""

    def __init__(self, connection: Connection, now: datetime) -> None:
        self._connection = connection
        self._now = now
        self._running: list[tuple[Conditions, str, float]] | None = None

    async def read(self) -> list[tuple[Conditions, str, float]]:
        if self._running is None:
            self._running = [
                (
                    Conditions.of(Match.model_validate(match)),
                    f"Frozen by {owner}'s silence {number} until {end:%Y-%m-%d %H:%M} UTC",
                    end.timestamp(),
                )
                for number, match, owner, end in await self._connection.fetch(
                    sql.running, self._now
                )
            ]
        return self._running

    async def apply(self, row: Row, decision: Decision) -> None:
        if decision.status is row.status or row.held:
            return
        for conditions, rule, end in await self.read():
            if conditions.hold_for(row):
                decision.keep(row.status, rule)
                decision.until = earliest(decision.until, end)
                return
