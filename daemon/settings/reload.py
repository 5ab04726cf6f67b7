"""Changes the rules of a running daemon: all of them, or none."""

import asyncio
from contextlib import suppress
from datetime import timedelta
from functools import partial
from operator import attrgetter
from pathlib import Path

import structlog

from gridwarden.daemon.runtime import systemd
from gridwarden.daemon.runtime.daemon import Daemon
from gridwarden.daemon.settings.changes import differences
from gridwarden.daemon.settings.checks import find_faults, refuse_errors
from gridwarden.daemon.settings.file import ConfigFile
from gridwarden.daemon.telemetry import metrics
from gridwarden.handlers.spine.causes import Operator
from gridwarden.handlers.spine.errors import DatabaseUnavailableError
from gridwarden.schema.commands import Reloaded
from gridwarden.schema.config import Config
from gridwarden.schema.faults import Fault, FaultyFileError
from gridwarden.schema.overdue import OverdueKind

log = structlog.get_logger()

_FIXED_AT_START = (
    "installation",
    "state_dir",
    "database",
    "broker",
    "log",
    "http.listen",
    "http.tls",
    "dirac.server",
)


async def reload(daemon: Daemon, operator: Operator) -> Reloaded:
    """Raises, with nothing changed, if any file has a fault or the database is away."""
    async with daemon.reloading:
        systemd.notify_reloading()
        try:
            file, config, warnings = await asyncio.to_thread(_read, daemon.file.path, daemon.config)
            changes = list(differences(daemon.config, config))
            templates = _templates(daemon)
            await _switch(daemon, file, config, operator)
        except FaultyFileError as error:
            _count("refused")
            log.error("reload refused; the old rules stay", faults=list(map(str, error.faults)))
            raise
        except DatabaseUnavailableError:
            _count("refused")
            log.error("reload refused while the database is away; the old rules stay")
            raise
        finally:
            systemd.notify("READY=1")
    _count("accepted")
    changes += [
        line.replace(" ", " template ", 1) for line in differences(templates, _templates(daemon))
    ]
    answer = Reloaded(
        warnings=[*map(str, warnings), *await _kept_storages(daemon)], changes=changes
    )
    log.info("reloaded", **answer.model_dump())
    return answer


def _templates(daemon: Daemon) -> dict[str, str]:
    sources = daemon.jobs.scenarios.templates.configured
    return {source.file: source.digest for source in sources if source.file}


async def _kept_storages(daemon: Daemon) -> list[str]:
    with suppress(DatabaseUnavailableError):
        return [
            f"warning: storage {each.name} has no section, and is kept with all that it holds; "
            f"restore the section, or run: gridwarden elements retire {each.name} --reason ..."
            for each in await daemon.jobs.status.queries.overdue(timedelta())
            if each.kind is OverdueKind.MISSING_SECTION
        ]
    return []


def _read(path: Path | None, running: Config) -> tuple[ConfigFile, Config, list[Fault]]:
    file = ConfigFile.read(path)
    config = file.load()
    fixed = [
        file.fault(setting.split("."), f"{setting}: a change here needs a restart")
        for setting in _FIXED_AT_START
        if attrgetter(setting)(config) != attrgetter(setting)(running)
    ]
    return file, config, refuse_errors([*fixed, *find_faults(file, config)])


async def _switch(daemon: Daemon, file: ConfigFile, config: Config, operator: Operator) -> None:
    async with daemon.spine.transaction() as transaction:
        cause = transaction.record_command(operator, "reloaded the configuration")
    daemon.file, daemon.config, daemon.retention.settings = file, config, config.retention
    for job in daemon.jobs:
        await daemon.lifecycle.despite_outages(partial(job.reconfigure, config, cause))


def _count(outcome: str) -> None:
    metrics.RELOADS.labels(outcome).inc()
    metrics.RELOAD_OK.set(outcome == "accepted")
