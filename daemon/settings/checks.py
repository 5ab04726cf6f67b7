"""Everything that can be found wrong with a configuration before it is used."""

from collections.abc import Sequence
from pathlib import Path

from gridwarden.daemon.adapters.dirac.checks import check_server
from gridwarden.daemon.runtime.wiring import check_jobs
from gridwarden.daemon.settings.file import ConfigFile
from gridwarden.handlers.scenarios.checks import check_templates
from gridwarden.schema.config import Config
from gridwarden.schema.faults import Fault, FaultyFileError


def find_faults(file: ConfigFile, config: Config, templates: Sequence[Path] = ()) -> list[Fault]:
    """The faults of the settings, and of `templates` or else of the configured ones."""
    return (
        check_jobs(file, config)
        + list(check_server(file, config.dirac))
        + check_templates(config, templates)
    )


def refuse_errors(faults: Sequence[Fault]) -> list[Fault]:
    """Raise if any fault is an error. Returns the warnings."""
    if errors := [fault for fault in faults if not fault.warning]:
        raise FaultyFileError(errors)
    return list(faults)
