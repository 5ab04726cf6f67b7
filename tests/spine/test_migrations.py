import asyncio
from hashlib import sha256
from pathlib import Path

import pytest

from gridwarden.daemon.database.migrations import migrate, shipped_migrations
from gridwarden.daemon.errors import StartupError
from gridwarden.handlers.spine.db.database import Database


async def test_daemons_that_start_together_migrate_once(database_url, query):
    await query("DROP SCHEMA public CASCADE")
    await query("CREATE SCHEMA public")

    async def start():
        async with Database(database_url) as database:
            await migrate(database)

    await asyncio.gather(*(start() for _ in range(4)))
    applied = await query("SELECT number FROM migrations ORDER BY number")
    assert [row["number"] for row in applied] == list(shipped_migrations())


async def test_a_database_from_a_newer_version_is_refused(database, query):
    await query("INSERT INTO migrations VALUES (9999)")
    with pytest.raises(StartupError, match="newer gridwarden"):
        await migrate(database)


def test_a_released_migration_is_never_edited():
    """Add a line, as `sha256sum` prints it, for each new migration."""
    released = Path(__file__).with_name("released_migrations.txt").read_text().splitlines()
    shipped = [sha256(script.encode()).hexdigest() for script in shipped_migrations().values()]
    assert shipped == [line.split()[0] for line in released]
