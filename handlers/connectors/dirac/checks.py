"""Faults in `[dirac]` that show only beside other settings, or on this machine."""

from collections.abc import Iterator

from gridwarden.handlers.connectors.dirac.owners import read_registry
from gridwarden.handlers.spine.job import SettingFault
from gridwarden.schema.config import Config
from gridwarden.schema.config.dirac import (
    JOB_MONITORING,
    JOB_STATE_UPDATE,
    PROXY_MANAGER,
    DiracSettings,
)
from gridwarden.schema.config.requests import BUILT_IN_CATALOG
from gridwarden.schema.faults import InputError


def check_dirac(config: Config) -> Iterator[SettingFault]:
    settings = config.dirac
    has_section = {BUILT_IN_CATALOG, *config.requests.catalogs} & config.catalogs.keys()
    if settings != DiracSettings() and not has_section:
        cause = (
            f"requests for {BUILT_IN_CATALOG} go to the built-in catalog, and DIRAC's stays as it "
            f'is; add [catalogs.{BUILT_IN_CATALOG}] with type = "dirac" (or "built-in")'
        )
        yield SettingFault(("dirac",), cause, warning=True)
    for service in (JOB_MONITORING, JOB_STATE_UPDATE) if settings.finalize_jobs else ():
        if service not in settings.services:
            yield SettingFault(("dirac", "finalize_jobs"), f'needs "{service}" in [dirac.services]')
    if settings.as_host and settings.registry_file is None:
        cause = "without `registry`, calls for a named owner are made with the host's own rights"
        yield SettingFault(("dirac", "as_host"), cause, warning=True)
    for name, credential in config.credentials.items():
        if credential.proxy_manager and not (
            PROXY_MANAGER in settings.services and settings.registry_file
        ):
            cause = f'needs `registry` in [dirac], and "{PROXY_MANAGER}" in [dirac.services]'
            yield SettingFault(("credentials", name, "proxy_manager"), cause)
    if settings.registry:
        try:
            read_registry(settings.registry)
        except InputError as error:
            yield SettingFault(("dirac", "registry"), str(error))
