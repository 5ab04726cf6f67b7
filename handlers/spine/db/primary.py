"""Finds the one server that takes writes among a URL's hosts, and sets up sessions on it."""

import asyncio
from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import asyncpg

from gridwarden.handlers.spine.db.codecs import CODECS
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.schema.config.postgres_url import PostgresUrl

if TYPE_CHECKING:
    Connection = asyncpg.Connection[asyncpg.Record]
else:
    Connection = asyncpg.Connection

sql = Statements(__file__)

SESSION_SETTINGS = {
    "timezone": "UTC",
    "jit": "off",
    # A frozen process must lose its row locks no later than its leases.
    "idle_in_transaction_session_timeout": "30s",
}
# How long a host may stay silent before the next one is tried beside it.
_HEAD_START_SECONDS = 1


class _Session(NamedTuple):
    connection: Connection
    server: str
    server_started: datetime


class Primary:
    """Calls `on_change` when a session reaches another server than the last one, or a restart."""

    def __init__(self, url: str, on_change: Callable[[], None]) -> None:
        self._url = PostgresUrl.parse(url)
        self._on_change = on_change
        self._servers = self._url.servers
        self._server_started: datetime | None = None

    async def connect(self, **options: Any) -> Connection:
        """`options` are those of `asyncpg.connect`."""
        # The driver needs the attribute for hosts that PGHOST or a service file lists.
        session = await self._first_session(options | {"target_session_attrs": "read-write"})
        self._servers = sorted(self._servers, key=lambda server: server != session.server)
        if self._server_started not in (None, session.server_started):
            self._on_change()
        self._server_started = session.server_started
        return session.connection

    async def _first_session(self, options: dict[str, Any]) -> _Session:
        untried, attempts, winner = list(self._servers), list[asyncio.Task[_Session]](), None
        try:
            while winner is None:
                if untried:
                    attempts.append(asyncio.create_task(self._open(untried.pop(0), options)))
                if not (pending := [attempt for attempt in attempts if not attempt.done()]):
                    return attempts[0].result()  # Raises the first host's failure.
                patience = _HEAD_START_SECONDS if untried else None
                await asyncio.wait(pending, timeout=patience, return_when=asyncio.FIRST_COMPLETED)
                winner = next(filter(_has_succeeded, attempts), None)
            return winner.result()
        finally:
            for attempt in attempts:
                if attempt is not winner and _has_succeeded(attempt):
                    attempt.result().connection.terminate()
                attempt.cancel()

    async def _open(self, server: str, options: dict[str, Any]) -> _Session:
        settings = {"application_name": "gridwarden"} | self._url.settings | SESSION_SETTINGS
        async with asyncio.timeout(self._url.connect_seconds):
            connection: Connection = await asyncpg.connect(server, **options)
            try:
                for name, (encoder, decoder) in CODECS.items():
                    await connection.set_type_codec(
                        name, schema="pg_catalog", format="binary", encoder=encoder, decoder=decoder
                    )
                [(started, read_only, _)] = await connection.fetch(sql.set_up, settings)
                if read_only:
                    raise asyncpg.ReadOnlySQLTransactionError("the server takes no writes")
            except BaseException:
                connection.terminate()
                raise
        return _Session(connection, server, started)


def _has_succeeded(attempt: asyncio.Task[_Session]) -> bool:
    return attempt.done() and not attempt.cancelled() and attempt.exception() is None
