"""Faults in the settings of placement that show only on this machine."""

from collections.abc import Iterator

from gridwarden.handlers.connectors.credentials import CredentialError, tls_context
from gridwarden.handlers.spine.job import SettingFault
from gridwarden.schema.config.placement import PlacementSettings
from gridwarden.schema.config.rucio import RucioSettings


def placement_faults(settings: PlacementSettings) -> Iterator[SettingFault]:
    if settings.signing_key:
        try:
            if not settings.signing_key.read_bytes():
                yield SettingFault(("placement", "signing_key"), "the file is empty")
        except OSError as error:
            yield SettingFault(("placement", "signing_key"), f"cannot read it: {error.strerror}")
    if settings.search_index and settings.search_index.ca:
        try:
            tls_context(settings.search_index.ca)
        except CredentialError as error:
            yield SettingFault(("placement", "search_index", "ca"), str(error))


def rucio_faults(settings: RucioSettings) -> Iterator[SettingFault]:
    """A missing credential is only a warning: the program that renews it may not have run yet."""
    if settings.login_fault:
        yield SettingFault(("rucio",), settings.login_fault, warning=True)
    if settings.token_file and not settings.token_file.is_file():
        yield SettingFault(("rucio", "token_file"), "no such file", warning=True)
    if settings.ca or settings.certificate:
        try:
            tls_context(settings.ca, settings.certificate, settings.key)
        except CredentialError as error:
            yield SettingFault(("rucio",), str(error), warning=True)
