"""Ends database sessions whose other end has fallen silent, be it a daemon or the server.

PostgreSQL's timeouts cover a session that is idle. A session that waits for the rest of a statement
or of a COPY counts as active, and would keep its locks for ever, so no standby could take over.
Likewise, a daemon that waits for a silent or demoted server holds deliveries that it could apply.
"""

import asyncio
from contextlib import suppress

import structlog

from gridwarden.daemon.runtime.lifecycle import Lifecycle
from gridwarden.handlers.spine.db.database import (
    COMMAND_TIMEOUT,
    Connection,
    Database,
    classified_errors,
)
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.handlers.spine.work.leases import LEASE

sql = Statements(__file__)
log = structlog.get_logger()

_EVERY_SECONDS = 2
_ANSWER_SECONDS = 15
_SEARCH_SECONDS = 4


async def end_stuck_sessions(database: Database, lifecycle: Lifecycle) -> None:
    while not lifecycle.stopping:
        try:
            await _watch(database, lifecycle)
        except DatabaseUnavailableError as error:
            lifecycle.database_outage.note(error)
        except Exception:
            log.exception("cannot end stuck database sessions")
            await lifecycle.sleep(60)
        await lifecycle.sleep(_EVERY_SECONDS)


async def _watch(database: Database, lifecycle: Lifecycle) -> None:
    # Every pooled connection may be waiting for the very locks that are to be freed.
    connection = await database.connect()
    try:
        while not lifecycle.stopping:
            with classified_errors(connection):
                read_only, ended = await _question(database, connection)
            if read_only:
                database.hang_up()
                raise DatabaseUnavailableError("the server no longer takes writes")
            for pid in ended:
                log.warning("ended the database session of a silent daemon", pid=pid)
            await lifecycle.sleep(_EVERY_SECONDS)
    finally:
        connection.terminate()


async def _question(database: Database, connection: Connection) -> tuple[bool, list[int]]:
    searching = asyncio.create_task(_look_for_successor(database))
    try:
        async with asyncio.timeout(_ANSWER_SECONDS):
            [(read_only, ended)] = await connection.fetch(sql.end, LEASE, COMMAND_TIMEOUT)
    except TimeoutError:
        database.hang_up()
        raise
    finally:
        searching.cancel()
    return read_only, ended


async def _look_for_successor(database: Database) -> None:
    """A connection that reaches another primary ends all connections to the silent one."""
    while True:
        await asyncio.sleep(1)
        with suppress(DatabaseUnavailableError, TimeoutError):
            async with asyncio.timeout(_SEARCH_SECONDS):
                (await database.connect()).terminate()
