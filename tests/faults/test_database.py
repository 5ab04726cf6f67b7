import asyncpg
import pytest

from gridwarden.handlers.spine.errors import DatabaseUnavailableError


@pytest.mark.parametrize("kind", [asyncpg.InterfaceError, asyncpg.InternalClientError])
async def test_a_session_that_is_ended_but_not_yet_closed_is_nobodys_fault(database, kind):
    with pytest.raises(DatabaseUnavailableError):
        async with database.connection():
            raise kind("cannot perform operation: another operation is in progress")
