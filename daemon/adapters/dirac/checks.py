"""What `gridwarden check` finds wrong with the files that `[dirac.server]` names."""

from collections.abc import Iterator

from gridwarden.daemon.adapters.dirac.registry import Registry
from gridwarden.daemon.adapters.dirac.trust import Trust, authorities_path
from gridwarden.daemon.settings.file import ConfigFile
from gridwarden.schema.config.dirac import DiracSettings
from gridwarden.schema.faults import Fault, InputError


def check_server(file: ConfigFile, settings: DiracSettings) -> Iterator[Fault]:
    """Warnings, because a configuration is often checked away from the host that has its keys."""
    if server := settings.server:
        try:
            Trust(server, authorities_path(settings.ca))
        except InputError as error:
            yield file.fault(("dirac", "server"), f"dirac.server: {error}", warning=True)
        try:
            Registry.read(server.registry)
        except InputError as error:
            keys = ("dirac", "server", "registry")
            yield file.fault(keys, f"dirac.server.registry: {error}", warning=True)
