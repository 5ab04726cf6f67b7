"""Evacuations in the database."""

from gridwarden.handlers.requests.core.evacuation import Run
from gridwarden.handlers.spine.db.database import Connection
from gridwarden.handlers.spine.db.statements import Statements

sql = Statements(__file__)


async def load(connection: Connection, storage: str, *, lock: bool = False) -> Run | None:
    if lock:
        await connection.execute(sql.lock, storage)
    state = await connection.fetchval(sql.get, storage)
    return Run.model_validate(state) if state else None


async def load_all(connection: Connection) -> list[Run]:
    return [Run.model_validate(state) for (state,) in await connection.fetch(sql.everything)]


async def save(connection: Connection, run: Run) -> None:
    await connection.execute(sql.save, run.report.storage, run.model_dump(mode="json"))
