"""Trials of the storages and of Rucio."""

from gridwarden.daemon.doctor.findings import Findings, connection_fix, failed, ok, warning
from gridwarden.handlers.connectors.rucio.rules import RucioRules
from gridwarden.handlers.connectors.rucio.session import RucioError, RucioSession
from gridwarden.handlers.connectors.storage import Storages, errors
from gridwarden.handlers.connectors.storage.probes import (
    Diagnosis,
    Health,
    diagnose,
    diagnose_reading,
)
from gridwarden.schema.config import Config
from gridwarden.schema.config.rucio import RucioSettings

_STORAGE_FIXES: dict[type[Exception], str] = {
    errors.UnauthenticatedError: "renew the credential, or correct its [credentials] section",
    errors.DeniedError: "give the daemon's user or credential access to this path",
    errors.StorageFullError: "free some space there, or raise the quota",
    errors.BadTransferError: "tell the storage's administrators: it damages what it is sent",
}
_FOLDER_FIX = "create or mount the folder; under systemd, also list it in ReadWritePaths="


async def examine_storage(config: Config, name: str, *, write: bool) -> Findings:
    storages = Storages(config)
    try:
        diagnosis = await diagnose_reading(storages, config, name)
        if write and diagnosis.health is not Health.FAILS:
            diagnosis = await diagnose(storages, config, name, None)
    except errors.StorageError as error:
        diagnosis = Diagnosis(Health.FAILS, error)
    finally:
        await storages.close()
    if diagnosis.error is None:
        yield ok("a test file was written, read back and removed" if write else "it answers")
        return
    cause, fix = str(diagnosis.error).removeprefix(f"{name}: "), _fix(config, name, diagnosis.error)
    if diagnosis.health is Health.UNTESTABLE:
        cause += "; the probe cannot work, so bans here end untested"
        fix += "; or name a folder that the probe may use in probe_folder"
    yield failed(cause, fix)


def _fix(config: Config, name: str, error: errors.StorageError) -> str:
    is_folder = config.storage[name].protocol == "file"
    usual = _FOLDER_FIX if is_folder else "check its url, and that the server runs"
    return _STORAGE_FIXES.get(type(error)) or connection_fix(error, "its `ca` setting") or usual


async def examine_rucio(settings: RucioSettings, disk_expression: str) -> Findings:
    session = RucioSession(settings)
    rucio = RucioRules(session)
    usual = "check [rucio] url, account and login"
    try:
        quotas = await rucio.quotas()
        yield ok(f"logged in as {settings.account}")
        usual = "correct [placement] disk_expression"
        sites = await rucio.sites(disk_expression)
    except RucioError as error:
        yield failed(str(error), connection_fix(error, "[rucio] ca") or usual)
        return
    finally:
        await session.close()
    if with_quota := sites.keys() & quotas.keys():
        yield ok(f"it has a quota at {len(with_quota)} of {len(sites)} disk sites")
    else:
        fix = f"ask Rucio's administrators for account limits for {settings.account}"
        yield warning(f"it has a quota at none of {len(sites)} disk sites", fix)
