"""How each datasource last answered."""

from dataclasses import astuple, dataclass
from datetime import datetime

from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements

sql = Statements(__file__)


@dataclass(frozen=True)
class Health:
    last_success: datetime | None = None
    last_failure: datetime | None = None
    error: str | None = None
    warning: str | None = None
    listed: int = 0

    def says_the_same_as(self, other: "Health") -> bool:
        return (self.error, self.warning, self.listed) == (other.error, other.warning, other.listed)


async def stored_health(connection: Connection) -> dict[str, Health]:
    return {name: Health(*fields) for name, *fields in await connection.fetch(sql.all)}


async def store_health(connection: Connection, datasource: str, health: Health) -> None:
    await connection.execute(sql.put, datasource, *astuple(health))
