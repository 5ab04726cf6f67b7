import asyncio

import asyncpg
import pytest

from gridwarden.handlers.spine.errors import DatabaseUnavailableError


@pytest.mark.parametrize("kind", [asyncpg.InterfaceError, asyncpg.InternalClientError])
async def test_a_session_that_is_ended_but_not_yet_closed_is_nobodys_fault(database, kind):
    with pytest.raises(DatabaseUnavailableError):
        async with database.connection():
            raise kind("cannot perform operation: another operation is in progress")


async def test_a_cancellation_survives_the_loss_of_its_connection(database):
    began = asyncio.Event()

    async def work():
        async with database.connection():
            began.set()
            await asyncio.sleep(60)

    working = asyncio.create_task(work())
    await began.wait()
    working.cancel()
    await asyncio.sleep(0)  # The connection is on its way back to the pool.
    database.hang_up()

    with pytest.raises(asyncio.CancelledError):
        await working
