"""Tries other rules against today's state, changing nothing."""

import asyncio
from contextlib import AsyncExitStack
from pathlib import Path

from gridwarden.daemon.database.embedded import EmbeddedPostgres
from gridwarden.daemon.errors import StartupError
from gridwarden.daemon.runtime.wiring import Jobs, assemble
from gridwarden.daemon.settings.checks import find_faults, refuse_errors
from gridwarden.daemon.settings.file import ConfigFile, postgres_folder
from gridwarden.handlers.spine.clock import SystemClock
from gridwarden.handlers.spine.db.database import Database
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.handlers.spine.spine import Spine
from gridwarden.schema.config import Config
from gridwarden.schema.plans import Plan


def _read_rules(path: Path | None) -> Config:
    file = ConfigFile.read(path)
    config = file.load(offline=True)
    refuse_errors(find_faults(file, config))
    return config


async def plan(jobs: Jobs, path: Path | None) -> Plan:
    config = await asyncio.to_thread(_read_rules, path)
    scenarios = await jobs.scenarios.plan(config)
    states = {vertex: change.after for vertex, change in scenarios.states.items()}
    planner = jobs.status.planner(config, states)
    return Plan(scenarios=scenarios, status=await planner.plan(), storages=planner.storages)


async def plan_beside_the_daemon(running: Config, path: Path) -> Plan:
    """Reads the database itself, since the daemon opens no file that a caller names."""
    async with (
        Database(_database_url(running), connections=4) as database,
        AsyncExitStack() as stack,
    ):
        spine = Spine(database, SystemClock(), installation="plan", publishes_events=False)
        jobs = assemble(spine, running)
        for job in jobs:
            stack.push_async_callback(job.close)
        try:
            return await plan(jobs, path)
        except DatabaseUnavailableError as error:
            raise StartupError(f"cannot read the database: {error}") from None


def _database_url(config: Config) -> str:
    if config.database.url:
        return config.database.url.get_secret_value()
    folder = postgres_folder(config)
    try:
        url = EmbeddedPostgres(folder).running_url()
    except PermissionError:
        raise StartupError(f"{folder} is closed to you; run this as the daemon's user") from None
    if url is None:
        raise StartupError(f"no daemon runs on {folder}; name its configuration with --config")
    return url
