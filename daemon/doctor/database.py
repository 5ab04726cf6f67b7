"""Trials of PostgreSQL, external or embedded. They change nothing."""

import os
import shutil
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import asyncpg

from gridwarden.daemon.database.embedded import MAJOR_VERSION
from gridwarden.daemon.database.migrations import (
    OLDEST_SERVER,
    applied_migrations,
    shipped_migrations,
)
from gridwarden.daemon.doctor.findings import (
    Finding,
    Findings,
    connection_fix,
    failed,
    is_remote,
    ok,
    warning,
)
from gridwarden.daemon.settings.file import postgres_folder
from gridwarden.handlers.spine.db.database import Connection, Database
from gridwarden.handlers.spine.db.primary import SESSION_SETTINGS
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.handlers.spine.pause import is_paused
from gridwarden.schema.config import Config
from gridwarden.schema.config.postgres_url import PostgresUrl

# The embedded server's write-ahead log alone may take two gigabytes.
_ROOM_BYTES = 3 * 2**30
_FIXES = {
    "28P01": "correct the user or password in [database] url",
    "28000": "create the user, and let it in from this host in the server's pg_hba.conf",
    "3D000": "create it: createdb --owner USER --encoding UTF8 NAME",
    "25006": "name the primary server in [database] url, or list all servers there",
    "42704": "correct or remove that setting in [database] url",
    "53300": "raise the server's max_connections",
}


async def examine_database(config: Config) -> Findings:
    url = config.database.url
    findings = _external(url.get_secret_value()) if url else _embedded(postgres_folder(config))
    async for finding in findings:
        yield finding


async def _embedded(folder: Path) -> Findings:
    nearest = next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        yield failed(f"cannot write in {nearest}", "run as the daemon's user, or set state_dir")
        return
    marker = folder / "data" / "PG_VERSION"
    if not marker.exists():
        yield ok(f"the first start will create an embedded PostgreSQL in {folder}")
    elif (found := marker.read_text().strip()) == MAJOR_VERSION:
        yield ok(f"embedded PostgreSQL {found} in {folder}")
    else:
        fix = "dump it with the gridwarden that wrote it, and restore it with this one"
        yield failed(f"{folder} holds PostgreSQL {found}, not {MAJOR_VERSION}", fix)
    if (free := shutil.disk_usage(nearest).free) < _ROOM_BYTES:
        yield warning(f"only {free >> 20:,} MiB are free there", "make room, or move state_dir")


async def _external(url: str) -> Findings:
    database = Database(url)
    try:
        connection = await database.connect()
    except DatabaseUnavailableError as error:
        cause = error.__cause__ or error
        fix = _FIXES.get(getattr(cause, "sqlstate", "")) or connection_fix(cause, "?sslrootcert=")
        yield failed(f"cannot connect: {error}", fix or "check [database] url")
        return
    try:
        async for finding in _server(connection):
            yield finding
        yield await _session(database, connection)
        async for finding in _tables(connection):
            yield finding
    finally:
        connection.terminate()
    if any(map(_is_unverified, PostgresUrl.parse(url).servers)):
        fix = "add ?sslmode=verify-full&sslrootcert=FILE to [database] url"
        yield warning("the server's identity is not verified", fix)


def _is_unverified(server: str) -> bool:
    options = dict(parse_qsl(urlsplit(server).query))
    host, mode = options.get("host", "/"), options.get("sslmode", os.environ.get("PGSSLMODE"))
    return not host.startswith("/") and is_remote(host.strip("[]")) and mode != "verify-full"


async def _session(database: Database, connection: Connection) -> Finding:
    """A pooler in transaction mode hands one server session to several clients in turn."""
    fix = "set pool_mode = session in PgBouncer, or connect to PostgreSQL directly"
    process = await connection.fetchval("SELECT pg_backend_pid()")
    try:
        second = await database.connect()
    except DatabaseUnavailableError as error:
        room = "raise PgBouncer's default_pool_size, or the server's max_connections"
        return warning(f"no second session can be opened: {error}", room)
    try:
        if await second.fetchval("SELECT pg_backend_pid()") == process:
            return failed("a pooler shares sessions between clients, so no lock is safe", fix)
    finally:
        second.terminate()
    for name, wanted in SESSION_SETTINGS.items():
        if (found := await connection.fetchval("SELECT current_setting($1)", name)) != wanted:
            return failed(f"{name} was set to {wanted}, but reads {found}", fix)
    return ok("sessions keep their locks and timeouts")


async def _server(connection: Connection) -> Findings:
    version = connection.get_server_version().major
    secure = await connection.fetchval("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")
    if version < OLDEST_SERVER:
        yield failed(f"PostgreSQL {version}", f"upgrade it to {OLDEST_SERVER} or later")
    else:
        yield ok(f"PostgreSQL {version} answers" + (" over TLS" if secure else ""))
    if (encoding := await connection.fetchval("SHOW server_encoding")) != "UTF8":
        yield failed(f"the encoding is {encoding}", "create the database with --encoding UTF8")


async def _tables(connection: Connection) -> Findings:
    shipped = shipped_migrations().keys()
    try:
        applied = await applied_migrations(connection)
    except asyncpg.UndefinedTableError:
        applied = set()
    except asyncpg.InsufficientPrivilegeError:
        yield failed("the tables belong to another user", "connect as the user that owns them")
        return
    if applied - shipped:
        yield failed("a newer gridwarden has written this database", "upgrade this one")
    elif missing := shipped - applied:
        if await connection.fetchval("SELECT has_schema_privilege(current_schema(), 'CREATE')"):
            yield ok(f"the next start will apply {len(missing)} migrations")
        else:
            yield failed("this user cannot create tables", "ALTER DATABASE NAME OWNER TO USER")
    elif await is_paused(connection):
        yield warning("outside effects are paused", "gridwarden resume")
