"""`gridwarden run`: the daemon with its database, its HTTP server and its signals."""

import asyncio
import signal
from collections.abc import Coroutine
from contextlib import AsyncExitStack, suppress
from typing import Any

import structlog

from gridwarden.daemon.adapters.dirac.server import serving_dirac
from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.http.app import create_app
from gridwarden.daemon.http.server import serving
from gridwarden.daemon.runtime import systemd
from gridwarden.daemon.runtime.daemon import Daemon
from gridwarden.daemon.runtime.lifecycle import Lifecycle
from gridwarden.daemon.runtime.wiring import check_jobs
from gridwarden.daemon.settings.checks import refuse_errors
from gridwarden.daemon.settings.file import ConfigFile, postgres_folder
from gridwarden.daemon.settings.reload import reload
from gridwarden.daemon.telemetry import metrics
from gridwarden.daemon.telemetry.logs import configure_logging
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.schema.faults import FaultyFileError

log = structlog.get_logger()


async def run_process(file: ConfigFile, *, paused: bool = False) -> None:
    config = file.load()
    configure_logging(config.log)
    for warning in refuse_errors(check_jobs(file, config)):
        log.warning("doubtful setting", fault=str(warning))
    metrics.RELOAD_OK.set(1)

    lifecycle, hangup = Lifecycle(), asyncio.Event()
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGTERM, lifecycle.stop.set)
    loop.add_signal_handler(signal.SIGINT, lifecycle.stop.set)
    loop.add_signal_handler(signal.SIGHUP, hangup.set)

    async with AsyncExitStack() as stack:
        postgres = None
        if config.database.url:
            url = config.database.url.get_secret_value()
        else:
            postgres = EmbeddedPostgres(postgres_folder(config))
            url = (await stack.enter_async_context(postgres)).url()
            log.info("embedded PostgreSQL started", url=url)
        database = await stack.enter_async_context(Database(url, config.database.connections))
        daemon = Daemon(file, config, database, lifecycle)
        await stack.enter_async_context(serving(create_app(daemon), config.http))
        if config.dirac.server:
            await stack.enter_async_context(serving_dirac(config.dirac.server, daemon))
        await _run_with_aides(
            daemon.run(paused=paused),
            systemd.feed_watchdog(lifecycle),
            _reload_on(hangup, daemon),
            *([postgres.keep_running()] if postgres else []),
        )
    log.info("stopped")


async def _run_with_aides(
    main: Coroutine[Any, Any, None], *aides: Coroutine[Any, Any, None]
) -> None:
    """The aides end with `main`, and a failure of any ends them all."""
    try:
        async with asyncio.TaskGroup() as tasks:
            running = [tasks.create_task(aide) for aide in aides]
            await main
            for task in running:
                task.cancel()
    except ExceptionGroup as group:
        raise group.exceptions[0] from None


async def _reload_on(hangup: asyncio.Event, daemon: Daemon) -> None:
    while await hangup.wait():
        if not daemon.started:
            await asyncio.sleep(0.1)
            continue
        hangup.clear()
        with suppress(FaultyFileError, DatabaseUnavailableError):  # Already logged.
            await reload(daemon, Operator("SIGHUP"))
