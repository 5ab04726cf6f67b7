"""The connection pool, and the one place where the driver's errors are classified."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import timedelta
from typing import Any, Self, cast
from weakref import WeakSet

import asyncpg

from gridwarden.handlers.spine.db.primary import Connection as Connection
from gridwarden.handlers.spine.db.primary import Primary
from gridwarden.handlers.spine.errors import ContentionError, DatabaseUnavailableError
from gridwarden.schema.faults import describe

COMMAND_TIMEOUT = timedelta(minutes=2)
_RELEASE_SECONDS = 10
# SQLSTATE prefixes: connection, resources, shutdown, system error, read-only, idle for too long.
_OUTAGE_STATES = ("08", "53", "57", "58", "25006", "25P03")
_CONTENTION_STATES = ("40", "55P03")


class _PooledConnection(Connection):
    def get_reset_query(self) -> str:
        # Pooled sessions keep no state, so returning one need not cost a round trip.
        return ""


def _is_closed(connection: Connection) -> bool:
    try:
        return connection.is_closed()
    except asyncpg.InterfaceError:  # The pool has already taken a dead connection back.
        return True


def _is_jammed(error: Exception) -> bool:
    """True between the server's last message and the end of the stream. No class marks this."""
    of_driver = isinstance(error, asyncpg.InterfaceError | asyncpg.InternalClientError)
    return of_driver and "another operation" in str(error)


@contextmanager
def classified_errors(connection: Connection) -> Iterator[None]:
    """Turn whatever an outage or a race raises on `connection` into the spine's own errors."""
    try:
        yield
    except DatabaseUnavailableError:
        raise
    except Exception as error:
        state = str(getattr(error, "sqlstate", ""))
        if state.startswith(_CONTENTION_STATES):
            raise ContentionError(describe(error)) from error
        lost = _is_closed(connection) or isinstance(error, TimeoutError | ConnectionError)
        if lost or _is_jammed(error) or state.startswith(_OUTAGE_STATES):
            raise DatabaseUnavailableError(describe(error)) from error
        raise


@contextmanager
def _connecting() -> Iterator[None]:
    try:
        yield
    except asyncpg.TargetServerAttributeNotMatched:
        cause = asyncpg.ReadOnlySQLTransactionError("the server takes no writes")
        raise DatabaseUnavailableError(str(cause)) from cause
    except (
        OSError,
        asyncpg.PostgresError,
        asyncpg.InterfaceError,
        asyncpg.InternalClientError,
    ) as error:
        raise DatabaseUnavailableError(describe(error)) from error


class Database:
    """Connects on demand, always to the primary server.

    `jsonb` values are passed and returned as plain Python data.
    """

    def __init__(self, url: str, connections: int = 16) -> None:
        self._primary = Primary(url, on_change=self.hang_up)
        self._connections: WeakSet[Connection] = WeakSet()
        self._pool = asyncpg.create_pool(
            min_size=0, max_size=connections, connect=self._open, connection_class=_PooledConnection
        )

    async def __aenter__(self) -> Self:
        await self._pool
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            await asyncio.wait_for(self._pool.close(), timeout=3)
        except (OSError, asyncpg.InterfaceError):
            self._pool.terminate()

    @asynccontextmanager
    async def connection(self) -> AsyncIterator[Connection]:
        """A pooled connection. Leave no session state on it: no `SET`, no session lock."""
        with _connecting():
            proxy = await self._pool.acquire()
        connection = cast(Connection, proxy)
        try:
            with classified_errors(connection):
                yield connection
        except DatabaseUnavailableError as error:
            if isinstance(error.__cause__, asyncpg.ReadOnlySQLTransactionError):
                self.hang_up()  # The server has been demoted, under all the other sessions too.
            raise
        finally:
            # The pool drops a connection that it cannot take back. To raise here would hide
            # the outcome of the work, or that it was cancelled.
            with suppress(DatabaseUnavailableError), _connecting():
                await self._pool.release(proxy, timeout=_RELEASE_SECONDS)

    async def ping(self) -> None:
        async with self.connection() as connection:
            await connection.execute("SELECT 1")

    async def connect(self) -> Connection:
        """A connection of the caller's own, for session locks. The caller ends it."""
        with _connecting():
            return await self._open()

    def hang_up(self) -> None:
        """Drop every connection, so that whatever waits on one learns of an outage now."""
        for connection in list(self._connections):
            connection.terminate()

    async def _open(self, *_dsn: object, **options: Any) -> Connection:
        timeout = COMMAND_TIMEOUT.total_seconds()
        connection = await self._primary.connect(command_timeout=timeout, **options)
        self._connections.add(connection)
        return connection
