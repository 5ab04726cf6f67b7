"""Brings a database up to this version's schema."""

from importlib.resources import files

import structlog

from gridwarden.daemon.errors import StartupError
from gridwarden.handlers.spine.db.database import Connection, Database

log = structlog.get_logger()

OLDEST_SERVER = 15
_A_DAY = 86_400


def shipped_migrations() -> dict[int, str]:
    folder = files("gridwarden.schema.migrations")
    scripts = (f for f in folder.iterdir() if f.name.endswith(".sql"))
    return dict(sorted((int(f.name[:4]), f.read_text(encoding="utf-8")) for f in scripts))


async def applied_migrations(connection: Connection) -> set[int]:
    return {row["number"] for row in await connection.fetch("SELECT number FROM migrations")}


async def migrate(database: Database) -> None:
    """Apply what is missing in one transaction. Of several daemons, the others wait."""
    shipped = shipped_migrations()
    async with database.connection() as connection, connection.transaction():
        await _check_server(connection)
        await connection.execute(
            "SELECT pg_advisory_xact_lock(hashtext('gridwarden.migrations'));"
            "CREATE TABLE IF NOT EXISTS migrations"
            " (number integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
        )
        applied = await applied_migrations(connection)
        if unknown := applied - shipped.keys():
            raise StartupError(
                f"the database was written by a newer gridwarden (migration {max(unknown)}); "
                "upgrade this one"
            )
        missing = [number for number in shipped if number not in applied]
        for number in missing:
            await connection.execute(shipped[number], timeout=_A_DAY)
            await connection.execute("INSERT INTO migrations VALUES ($1)", number)
    if missing:
        log.info("database migrated", migrations=missing)


async def _check_server(connection: Connection) -> None:
    if connection.get_server_version().major < OLDEST_SERVER:
        raise StartupError(f"PostgreSQL {OLDEST_SERVER} or later is needed")
    if (encoding := await connection.fetchval("SHOW server_encoding")) != "UTF8":
        raise StartupError(f"the database's encoding is {encoding}; create it with UTF8")
