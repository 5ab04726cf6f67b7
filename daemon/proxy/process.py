"""The proxy's process: its listener, its forwarding and its signals."""

import asyncio
import signal
from contextlib import AsyncExitStack

import structlog

from gridwarden.client import AsyncClient
from gridwarden.client.spool import Spool
from gridwarden.daemon.adapters.dirac.server import serving_req_proxy
from gridwarden.daemon.errors import StartupError
from gridwarden.daemon.http.access import Access
from gridwarden.daemon.http.server import serving
from gridwarden.daemon.proxy.app import create_proxy_app
from gridwarden.daemon.proxy.upstream import upstream_options
from gridwarden.daemon.runtime import systemd
from gridwarden.daemon.runtime.lifecycle import Lifecycle
from gridwarden.daemon.telemetry.logs import configure_logging
from gridwarden.schema.config import Config

log = structlog.get_logger()


async def run_proxy(config: Config) -> None:
    configure_logging(config.log)
    lifecycle, loop = Lifecycle(), asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGTERM, lifecycle.stop.set)
    loop.add_signal_handler(signal.SIGINT, lifecycle.stop.set)
    loop.add_signal_handler(signal.SIGHUP, log.warning, "new settings need a restart")

    async with AsyncClient(**upstream_options(config)) as upstream, AsyncExitStack() as listeners:
        spool = _writable(upstream.spool)
        app = create_proxy_app(upstream, spool, Access(config.proxy))
        await listeners.enter_async_context(serving(app, config.proxy))
        if server := config.dirac.server:
            await listeners.enter_async_context(serving_req_proxy(server, config, upstream))
        async with asyncio.TaskGroup() as tasks:
            aides = [
                tasks.create_task(_forward(upstream, config.proxy.interval.total_seconds())),
                tasks.create_task(systemd.feed_watchdog(lifecycle)),
            ]
            systemd.notify("READY=1")
            log.info("started", spool=str(spool.folder))
            await lifecycle.stop.wait()
            systemd.notify("STOPPING=1")
            for aide in aides:
                aide.cancel()
    log.info("stopped")


def _writable(spool: Spool | None) -> Spool:
    """Found out at the start, and not in the first outage."""
    assert spool
    try:
        spool.prepare()
    except OSError as error:
        raise StartupError(f"cannot write to the spool {spool.folder}: {error.strerror}") from None
    return spool


async def _forward(upstream: AsyncClient, interval: float) -> None:
    obstacles: list[str] = []
    while True:
        report = await upstream.forward()
        if report.forwarded or report.refused:
            log.info("spool forwarded", messages=report.forwarded, refused=report.refused)
        if report.obstacles and report.obstacles != obstacles:
            log.warning("messages wait", because=report.obstacles)
        obstacles = report.obstacles
        await asyncio.sleep(interval)
