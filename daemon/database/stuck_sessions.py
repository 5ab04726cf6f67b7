"""Ends database sessions whose other end has fallen silent, be it a daemon or the server.

PostgreSQL's timeouts cover a session that is idle. One that waits for the rest of a statement or
of a COPY counts as active, and would keep its locks, and with them the standby, for ever.
Likewise, a daemon that waits for a silent server holds deliveries which another could apply.
"""

import asyncio

import structlog

from gridwarden.daemon.runtime.lifecycle import Lifecycle
from gridwarden.handlers.spine.db.database import COMMAND_TIMEOUT, Database, classified_errors
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.handlers.spine.work.leases import LEASE

sql = Statements(__file__)
log = structlog.get_logger()

_EVERY_SECONDS = 2
_ANSWER_SECONDS = 15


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
                try:
                    async with asyncio.timeout(_ANSWER_SECONDS):
                        rows = await connection.fetch(sql.end, LEASE, COMMAND_TIMEOUT)
                except TimeoutError:
                    database.hang_up()
                    raise
            for row in rows:
                log.warning("ended the database session of a silent daemon", pid=row["pid"])
            await lifecycle.sleep(_EVERY_SECONDS)
    finally:
        connection.terminate()
