"""The connection pool, and the one place where the driver's errors are classified."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import timedelta
from typing import TYPE_CHECKING, Any, Self, cast
from weakref import WeakSet

import asyncpg

from gridwarden.handlers.spine.db.asyncpg_patch import quicken_arrays
from gridwarden.handlers.spine.db.codecs import CODECS
from gridwarden.handlers.spine.errors import ContentionError, DatabaseUnavailableError
from gridwarden.schema.faults import describe

if TYPE_CHECKING:
    Connection = asyncpg.Connection[asyncpg.Record]
else:
    Connection = asyncpg.Connection

COMMAND_TIMEOUT = timedelta(minutes=2)
_CONNECT_SECONDS = 10
# SQLSTATE prefixes: connection, resources, shutdown, system error, read-only, idle for too long.
_OUTAGE_STATES = ("08", "53", "57", "58", "25006", "25P03")
_CONTENTION_STATES = ("40", "55P03")
_SESSION_SETTINGS = {
    "application_name": "gridwarden",
    "timezone": "UTC",
    "jit": "off",
    # A frozen process must lose its row locks no later than its leases.
    "idle_in_transaction_session_timeout": "30s",
}


class _PooledConnection(Connection):
    def get_reset_query(self) -> str:
        # Pooled sessions keep no state, so returning one need not cost a round trip.
        return ""


async def _prepare(connection: Connection) -> None:
    for name, (encoder, decoder) in CODECS.items():
        await connection.set_type_codec(
            name, schema="pg_catalog", format="binary", encoder=encoder, decoder=decoder
        )


def _is_closed(connection: Connection) -> bool:
    try:
        return connection.is_closed()
    except asyncpg.InterfaceError:  # The pool has already taken a dead connection back.
        return True


def _is_jammed(error: Exception) -> bool:
    """What the driver says between the server's last message and the end of the stream."""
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
    except (
        OSError,
        asyncpg.PostgresError,
        asyncpg.InterfaceError,
        asyncpg.InternalClientError,
    ) as error:
        raise DatabaseUnavailableError(describe(error)) from error


class Database:
    """Connects on demand. `jsonb` values are passed and returned as plain Python data."""

    def __init__(self, url: str, connections: int = 16) -> None:
        quicken_arrays()
        self._options: dict[str, Any] = {
            "dsn": url,
            "timeout": _CONNECT_SECONDS,
            "command_timeout": COMMAND_TIMEOUT.total_seconds(),
            "server_settings": _SESSION_SETTINGS,
        }
        self._connections: WeakSet[Connection] = WeakSet()
        self._pool = asyncpg.create_pool(
            min_size=0,
            max_size=connections,
            init=self._adopt,
            connection_class=_PooledConnection,
            **self._options,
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
        finally:
            # The pool drops a connection that it cannot take back. To raise here would hide
            # the outcome of the work, or that it was cancelled.
            with suppress(DatabaseUnavailableError), _connecting():
                await self._pool.release(proxy, timeout=_CONNECT_SECONDS)

    async def ping(self) -> None:
        async with self.connection() as connection:
            await connection.execute("SELECT 1")

    async def connect(self) -> Connection:
        """A connection of the caller's own, for session locks. The caller ends it."""
        with _connecting():
            connection: Connection = await asyncpg.connect(**self._options)
            await self._adopt(connection)
        return connection

    def hang_up(self) -> None:
        """Drop every connection, so that whatever waits on one learns of an outage now."""
        for connection in list(self._connections):
            connection.terminate()

    async def _adopt(self, connection: Connection) -> None:
        self._connections.add(connection)
        await _prepare(connection)
