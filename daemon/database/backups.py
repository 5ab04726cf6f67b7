"""Backs the database up and restores it, whether it is embedded or not."""

import asyncio
import os
import subprocess
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import unquote, urlsplit

from gridwarden.client.configuration import state_folder
from gridwarden.daemon.database.embedded import EmbeddedPostgres, bundled_program
from gridwarden.daemon.errors import StartupError
from gridwarden.daemon.settings.file import postgres_folder
from gridwarden.handlers.spine.db.statements import Statements
from gridwarden.schema.config import Config
from gridwarden.schema.faults import ConflictError, InputError

sql = Statements(__file__)

# The bundled programs set this, and a server before version 17 does not know it.
_NEWER_SETTING = b"SET transaction_timeout = 0;\n"
_HEADER_BYTES = 4096


async def back_up(config: Config, path: Path) -> Path:
    """Returns the file that was written. Only its owner can read it."""
    target = path / _dated("gridwarden") if path.is_dir() else path
    if target.exists():
        raise ConflictError(f"{target} exists already")
    if not (config.database.url or (postgres_folder(config) / "data").exists()):
        raise InputError(f"there is no database in {state_folder(config)}; is --config right?")
    async with _database(config, beside_daemon=True) as url:
        await _dump(url, target)
    return target


async def restore(config: Config, backup: Path) -> Path | None:
    """All or nothing. What the database held is backed up first, and that file is returned."""
    folder = state_folder(config)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        # Unpacked whole first: from a pipe, psql would commit the first half of a damaged file.
        script = Path(scratch) / "restore.sql"
        await _run(
            "pg_restore",
            None,
            "--no-owner",
            "--no-privileges",
            f"--file={script}",
            "--",
            str(backup),
        )
        _drop_newer_setting(script)
        async with _database(config, beside_daemon=False) as url:
            others, tables, is_ours, schema = (await _ask(url, sql.survey)).split("|", 3)
            if int(others):
                raise ConflictError("a daemon is using the database; stop it first")
            if int(tables) and is_ours != "t":
                raise ConflictError("the database holds tables that are not gridwarden's")
            kept = folder / _dated("before-restore") if int(tables) else None
            if kept:
                await _dump(url, kept)
            steps = [f"--command=DROP SCHEMA {schema} CASCADE", f"--file={script}"]
            steps += [f"--command=SET search_path = {schema}", f"--command={sql.pause}"]
            await _psql(url, "--single-transaction", *steps)
    return kept


@asynccontextmanager
async def _database(config: Config, *, beside_daemon: bool) -> AsyncIterator[str]:
    if config.database.url:
        yield config.database.url.get_secret_value()
        return
    postgres = EmbeddedPostgres(postgres_folder(config))
    if (url := postgres.running_url()) and await _answers(url):
        if not beside_daemon:
            raise ConflictError("the daemon is running; stop it first")
        yield url
    else:
        async with postgres:
            yield postgres.url()


async def _answers(url: str) -> bool:
    """A server that was killed leaves its address behind."""
    with suppress(StartupError):
        return bool(await _ask(url, "SELECT 1"))
    return False


async def _dump(url: str, target: Path) -> None:
    schema = await _ask(url, "SELECT quote_ident(current_schema())")
    try:
        with tempfile.NamedTemporaryFile(dir=target.parent, prefix=".unfinished-") as file:
            await _run(
                "pg_dump", url, "--format=custom", f"--schema={schema}", f"--file={file.name}"
            )
            os.fsync(file.fileno())
            os.link(file.name, target)
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}") from None


def _drop_newer_setting(script: Path) -> None:
    with script.open("r+b") as file:
        header = file.read(_HEADER_BYTES)
        file.seek(0)
        file.write(header.replace(_NEWER_SETTING, b"\n".rjust(len(_NEWER_SETTING))))


def _dated(stem: str) -> str:
    return f"{stem}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.dump"


async def _ask(url: str, query: str) -> str:
    return (await _psql(url, "--tuples-only", "--no-align", f"--command={query}")).strip()


async def _psql(url: str, *arguments: str) -> str:
    return await _run("psql", url, "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", *arguments)


async def _run(program: str, url: str | None, *arguments: str) -> str:
    command, environment = [bundled_program(program)], dict(os.environ)
    if url:
        # Every user of the machine can read a process's arguments.
        if password := urlsplit(url).password:
            url, environment["PGPASSWORD"] = url.replace(f":{password}@", "@", 1), unquote(password)
        command += ["--no-password", f"--dbname={url}"]
    done = await asyncio.to_thread(
        subprocess.run, [*command, *arguments], env=environment, capture_output=True, text=True
    )
    if done.returncode:
        raise StartupError(done.stderr.strip()[-1000:] or f"{program} failed")
    return str(done.stdout)
