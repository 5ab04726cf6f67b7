"""Runs all trials side by side."""

import asyncio
import stat
from collections.abc import Iterator
from pathlib import Path

from gridwarden.daemon.doctor.broker import examine_broker
from gridwarden.daemon.doctor.database import examine_database
from gridwarden.daemon.doctor.datasources import examine_datasource
from gridwarden.daemon.doctor.dirac import examine_dirac_service
from gridwarden.daemon.doctor.findings import Finding, Findings, failed, ok, warning
from gridwarden.daemon.doctor.outside import examine_rucio, examine_storage
from gridwarden.daemon.doctor.rucio_catalog import examine_rucio_catalog, is_default_catalog
from gridwarden.daemon.errors import StartupError
from gridwarden.daemon.http.tls import load_context
from gridwarden.daemon.settings.checks import find_faults
from gridwarden.daemon.settings.file import ConfigFile
from gridwarden.handlers.scenarios.datasources.registry import configured_datasources
from gridwarden.schema.config import Config
from gridwarden.schema.config.http import HttpSettings, Role
from gridwarden.schema.config.paths import expand_path
from gridwarden.schema.faults import Fault, FaultyFileError, describe

_PATIENCE_SECONDS = 30
_SHORTEST_GOOD_TOKEN = 20


async def examine_file(path: Path | None, *, write: bool) -> dict[str, list[Finding]]:
    try:
        file = ConfigFile.read(path)
    except FaultyFileError as error:
        return _only_faults(error)
    return await examine(file, write=write)


async def examine(file: ConfigFile, *, write: bool) -> dict[str, list[Finding]]:
    """The findings about each part."""
    try:
        config = file.load()
    except FaultyFileError as error:
        return _only_faults(error)
    faults = list(map(_as_finding, find_faults(file, config)))
    faults += _exposed_secrets(file.settings, file.folder)
    trials = _trials(config, write=write)
    results = await asyncio.gather(*map(_complete, trials.values()))
    valid = ok(f"{file.path or 'the default one'} is valid")
    return {"configuration": faults or [valid], **dict(zip(trials, results, strict=True))}


def _exposed_secrets(settings: object, folder: Path) -> Iterator[Finding]:
    match settings:
        case {"file": str(name), **others} if not others:
            path = folder / expand_path(name)
            if path.is_file() and path.stat().st_mode & stat.S_IROTH:
                yield warning(f"every user can read the secret in {path}", f"chmod o-r {path}")
        case dict():
            for value in settings.values():
                yield from _exposed_secrets(value, folder)


def _only_faults(error: FaultyFileError) -> dict[str, list[Finding]]:
    return {"configuration": list(map(_as_finding, error.faults))}


def _as_finding(fault: Fault) -> Finding:
    if "CREDENTIALS_DIRECTORY" in fault.cause:
        return failed(str(fault), "run it with the service's credentials, through systemd-run")
    return warning(str(fault), "") if fault.warning else failed(str(fault), "correct the file")


def _trials(config: Config, *, write: bool) -> dict[str, Findings]:
    trials = {
        "http": _examine_listener(config.http),
        "database": examine_database(config),
        "broker": examine_broker(config),
    }
    for name in config.storage:
        trials[f"storage {name}"] = examine_storage(config, name, write=write)
    for name, datasource in configured_datasources(config).items():
        trials[f"datasource {name}"] = examine_datasource(datasource)
    for service in config.dirac.services:
        trials[f"dirac {service}"] = examine_dirac_service(config, service)
    if config.rucio:
        trials["rucio"] = examine_rucio(config.rucio, config.placement.disk_expression)
        if is_default_catalog(config):
            trials["rucio as a catalog"] = examine_rucio_catalog(config)
    return trials


async def _complete(trial: Findings) -> list[Finding]:
    findings = []
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            async for finding in trial:
                findings.append(finding)
    except TimeoutError:
        fix = "check its address, and any firewall on the way"
        findings.append(failed(f"no answer within {_PATIENCE_SECONDS} s", fix))
    except Exception as error:  # One part's surprise must not hide the findings about the others.
        findings.append(failed(describe(error), "check that its address is of the right service"))
    return findings


async def _examine_listener(settings: HttpSettings) -> Findings:
    try:
        if settings.tls:
            load_context(settings.tls)
        yield ok(f"to be served at {settings.url}")
    except StartupError as error:
        yield failed(str(error), "correct [http.tls], and let the daemon's user read the files")
    if not settings.tls and not settings.listen.is_loopback:
        yield warning("tokens cross the network in the clear", "add [http.tls]")
    if settings.tokens and all(each.role is not Role.ADMIN for each in settings.tokens.values()):
        yield warning("no token has the admin role, so only SIGHUP can reload", "add one")
    for name, holder in settings.tokens.items():
        if len(holder.token.get_secret_value()) < _SHORTEST_GOOD_TOKEN:
            yield warning(f"the token of {name} is short", "make one with: openssl rand -hex 32")
