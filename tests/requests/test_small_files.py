"""Many small files share their round trips to the database."""

import asyncio

import asyncpg
import pytest

from gridwarden.handlers.requests.runner.lockstep import Lockstep
from tests.requests.grid import operation


@pytest.mark.parametrize("kind", ["ReplicateAndRegister", "RemoveReplica"])
async def test_a_file_costs_fewer_than_two_statements(grid, monkeypatch, kind):
    await grid.start()
    lfns, places = [f"/{number}" for number in range(200)], "A" if "Replicate" in kind else "AB"
    for storage in places:
        for lfn in lfns:
            grid.write(storage, lfn)
        await grid.register_all(lfns, storage)
    statements, execute = [], asyncpg.Connection._execute

    async def counting(connection, statement, *arguments, **options):
        statements.append(statement)
        return await execute(connection, statement, *arguments, **options)

    monkeypatch.setattr(asyncpg.Connection, "_execute", counting)
    assert (await grid.run(operation(kind, *lfns, target="B"))).status == "Done"
    assert len(grid.contents()) == 600 - 200 * len(places)
    assert 0 < len(statements) < 2 * len(lfns)


async def test_a_file_that_hangs_does_not_hold_up_the_others():
    lockstep = Lockstep()
    with lockstep.member(), lockstep.member(), lockstep.member():
        await asyncio.wait_for(asyncio.gather(lockstep.wait(), lockstep.wait()), 30)
